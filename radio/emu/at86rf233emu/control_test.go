package at86rf233emu

import (
	"bytes"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

func TestPowersUpIntoPOnAndStaysThroughReset(t *testing.T) {
	powerUp(t, nil, func(b *bench) {
		b.wantBits(0x1c, 0xff, 0)
		b.broke(ruleNotAwake)
		b.Pause(330 * us)
		b.pulse(b.Bus.Reset, gpio.Low, us)
		b.Pause(30 * us)
		b.wantBits(0x1c, 0xff, 0x0b)
		b.wantState(0x00)
		b.enter(0x06)
		b.broke(ruleBadCommand)
		b.enter(0x03)
		b.wantState(0x1f)
		b.Pause(260 * us)
		b.wantState(0x08)
		b.wantFlags(0x10)
	})
}

func TestResetRestoresEveryRegister(t *testing.T) {
	run(t, nil, func(b *bench) {
		for address, value := range map[byte]byte{0x03: 0, 0x04: 0x26, 0x05: 7, 0x08: 0x30, 0x0c: 0xa0, 0x0e: 0x0c, 0x12: 0xff} {
			b.write(address, value)
			b.wantBits(address, 0xff, value)
		}
		b.enter(0x06)
		b.pulse(b.Bus.Reset, gpio.Low, 500*time.Nanosecond)
		b.read(0x01)
		b.broke(ruleShortReset, ruleNotAwake)
		b.Pause(26 * us)
		for address, value := range map[byte]byte{
			0x01: 0x08, 0x03: 0x09, 0x04: 0x22, 0x05: 0, 0x07: 0xff, 0x08: 0x2b, 0x09: 0xc7, 0x0b: 0xa7, 0x0c: 0x20,
			0x0e: 0, 0x10: 0x04, 0x12: 0xf0, 0x16: 0xc1, 0x1a: 0x57, 0x1d: 2, 0x1e: 0x1f, 0x1f: 0,
		} {
			b.wantBits(address, 0xff, value)
		}
	})
}

func TestRefusesAccessesThatItCannotHonour(t *testing.T) {
	for name, c := range map[string]struct {
		access []byte
		rule   string
	}{
		"burst":              {[]byte{0x9c, 0, 0, 0}, ruleBurst},
		"part number":        {[]byte{0xdc, 1}, ruleReadOnly},
		"address filter":     {[]byte{0xe0, 1}, ruleRegister},
		"unknown register":   {[]byte{0xbf, 0}, ruleRegister},
		"high data rate":     {[]byte{0xcc, 0x21}, ruleMode},
		"buffer indicator":   {[]byte{0xc4, 0x32}, ruleMode},
		"external clock":     {[]byte{0xd2, 0x40}, ruleMode},
		"energy measurement": {[]byte{0xc7, 0}, ruleMode},
		"channel 27":         {[]byte{0xc8, 0x3b}, ruleChannel},
		"automatic ACKs":     {[]byte{0xc2, 0x16}, ruleOtherCommand},
		"FORCE_PLL_ON":       {[]byte{0xc2, 0x04}, ruleBadCommand},
		"TX_START":           {[]byte{0xc2, 0x02}, ruleTrigger},
		"read past the end":  {[]byte{0x00, 0x7f, 0, 0}, rulePastEnd},
		"crypto engine":      {[]byte{0x40, 0x83, 0}, rulePastEnd},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, nil, func(b *bench) {
				b.spi(c.access...)
				b.broke(c.rule)
				b.wantState(0x08)
			})
		})
	}
}

func TestFirstByteFollowsSPIMode(t *testing.T) {
	for _, clears := range []bool{false, true} {
		run(t, func(p *Params) { p.StatusClearsIRQ = clears }, func(b *bench) {
			b.enter(0x09)
			b.wantBytes(b.spi(0x9c, 0), 0x00, 0x0b)
			b.write(0x04, 0x26)
			b.wantBytes(b.spi(0x9c, 0), 0x09, 0x0b)
			b.write(0x04, 0x2e)
			b.wantBytes(b.spi(0x9c, 0), 0x01, 0x0b)
			if again := b.spi(0x9c, 0)[0]; (again == 0) != clears {
				t.Errorf("StatusClearsIRQ is %v, and the flags are now %#02x", clears, again)
			}
		})
	}
}

func TestFastClockGarblesTheBuffer(t *testing.T) {
	powerUp(t, func(p *Params) { p.MaxSPI = 2 * physic.MegaHertz }, func(b *bench) {
		b.Pause(ms)
		if got := b.sram(0, 128); bytes.Equal(got, make([]byte, 128)) {
			t.Error("an empty buffer read back whole")
		}
		b.broke(ruleFastSPI)
	})
}

func TestTakesNoCommandInTransition(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.write(0x02, 0x09)
		b.wantState(0x1f)
		b.enter(0x06)
		b.broke(ruleInTransition)
		b.wantState(0x09)
		b.wantFlags(0x01)
	})
}

func TestCommandMayWaitForChipSelect(t *testing.T) {
	for late, want := range map[bool]byte{false: 0x09, true: 0x1f} {
		run(t, func(p *Params) { p.CommandOnDeselect = late }, func(b *bench) {
			b.Must(b.Bus.SPI.TxPackets([]spi.Packet{{W: append([]byte{0xc2, 0x09}, make([]byte, 30)...)}}))
			b.broke(ruleBurst)
			b.wantState(want)
		})
	}
}

func TestSlowPLLLocksOnlyWhenNudged(t *testing.T) {
	run(t, func(p *Params) { p.SlowLock = 1 }, func(b *bench) {
		b.enter(0x09)
		b.Pause(10 * ms)
		b.wantState(0x09)
		b.wantFlags(0)
		b.trigger()
		b.broke(ruleUnlocked)
		b.wantSent(0)
		b.write(0x1a, 0x56)
		b.Pause(80 * us)
		b.wantFlags(0x01)
	})
}

func TestChangeOfChannelUnlocksThePLL(t *testing.T) {
	run(t, func(p *Params) { p.RetuneTime = 100 * us }, func(b *bench) {
		b.write(0x08, 0x2c)
		b.enter(0x06)
		b.write(0x08, 0x2b)
		b.wantFlags(0x02)
		b.Pause(100 * us)
		b.arrive(b.Body(20), 100*us)
		b.wantFlags(0x05)
		b.write(0x08, 0x2c)
		b.broke(ruleRetune)
		b.Pause(ms)
		b.wantFlags(0x01)
	})
}

func TestPLLNeedsCalibrationEveryFiveMinutes(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.enter(0x06)
		b.Pause(301 * time.Second)
		b.arrive(b.Body(3), ms)
		b.broke(ruleCalibration)
		b.write(0x1a, 0xd7)
		b.Pause(100 * us)
		b.wantFlags(0x0d)
		b.arrive(b.Body(3), ms)
		b.wantFlags(0x0c)
	})
}

func TestTriggerLeftHighPutsItToSleep(t *testing.T) {
	run(t, nil, func(b *bench) {
		b.enter(0x09)
		b.load([]byte{1, 2, 3})
		b.Must(b.Bus.Trigger.Out(gpio.High))
		b.wantSent(1)
		b.enter(0x03)
		b.wantBits(0x1c, 0xff, 0)
		b.Must(b.Bus.Trigger.Out(gpio.Low))
		b.Pause(190 * us)
		b.wantBits(0x1c, 0xff, 0)
		b.broke(ruleNotAwake, ruleNotAwake)
		b.Pause(20 * us)
		b.wantState(0x08)
		b.wantBytes(b.sram(0, 4), 0, 0, 0, 0)
	})
}

func TestAssessesTheChannelOnlyWhileReceiving(t *testing.T) {
	run(t, nil, func(b *bench) {
		assess := func(want byte) {
			t.Helper()
			b.write(0x08, 0xab)
			b.Pause(125 * us)
			b.wantBits(0x01, 0xc0, 0)
			b.Pause(10 * us)
			b.wantBits(0x01, 0xc0, want)
		}
		b.write(0x15, 0x80)
		b.enter(0x06)
		assess(0xc0)
		b.arrive(b.Body(100), 0)
		assess(0x80)
		b.wantFlags(0x11)
		b.wantBits(0x08, 0xff, 0x2b)

		b.enter(0x09)
		b.write(0x08, 0xab)
		b.broke(ruleCCA)
		b.wantBits(0x01, 0xc0, 0xc0)
	})
}
