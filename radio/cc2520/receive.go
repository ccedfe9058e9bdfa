package cc2520

import (
	"errors"
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// edgeGrace is how long the kernel may take to report an edge.
	edgeGrace = time.Millisecond
	// lateLimit is how long after its deadline a frame's timestamp may be.
	lateLimit = 500 * us
)

// Listen implements radio.Radio.
func (d *Driver) Listen(ch radio.Channel) error {
	if !ch.Valid() {
		return radio.ErrChannel
	}
	if err := d.Off(); err != nil {
		return err
	}
	// A flush after SRXON would restart the calibration (erratum 3).
	d.call.begin(opSFLUSHRX, opSFLUSHRX)
	d.tune(ch)
	d.call.add(opSRXON)
	d.forgetEdges(d.bus.Clock.Now())
	d.on, d.listening = true, true
	err := d.run()
	d.ready = d.bus.Clock.Now().Add(toCCA)
	return err
}

// Receive implements radio.Radio. It leaves the receiver off, whatever the
// result. Called again after a timeout, it first starts it again.
func (d *Driver) Receive(f *radio.Frame, deadline radio.Instant) error {
	switch {
	case d.fault != nil:
		return d.fault
	case !d.listening:
		return errNotListening
	case !d.on:
		if err := d.Listen(d.channel); err != nil {
			return err
		}
	}
	err := d.receive(f, deadline)
	d.listening = errors.Is(err, radio.ErrTimeout)
	return err
}

func (d *Driver) receive(f *radio.Frame, deadline radio.Instant) error {
	sfd, ok, err := d.edge(deadline)
	running := ok
	if err == nil && !ok {
		sfd, err = d.lastChance(deadline)
	}
	switch {
	case err != nil:
		return err
	case sfd.Sub(deadline) > lateLimit:
		return d.giveUp(radio.ErrTimeout)
	}
	size, err := d.readLength(sfd, running)
	if err != nil {
		return err
	}
	return d.readFrame(f, sfd, size)
}

// lastFrame disables the receiver, which lets a frame in progress finish, and
// reads the registers from FSMSTAT1 to last. No later frame can then get into
// the FIFO, and the chip goes idle by itself. running says that it was enabled.
func (d *Driver) lastFrame(last int, running bool) ([]byte, error) {
	warm := d.bus.Clock.Now() >= d.ready
	d.call.begin(opBCLR, bitRXEnable, opREGRD|regFSMSTAT1)
	regs := d.call.expect(last - regFSMSTAT1 + 1)
	if err := d.run(); err != nil {
		return nil, err
	}
	status, fsm := d.call.status(), regs[0]
	switch {
	case fsm&(fsmFIFO|fsmFIFOP) == fsmFIFOP:
		return nil, d.giveUp(radio.ErrOverflow)
	case running && status&statusRX == 0, running && warm && !hasFrame(fsm) && status&statusRSSIValid == 0:
		return nil, d.fail(errDeaf)
	}
	return regs, nil
}

func hasFrame(fsm byte) bool { return fsm&(fsmSFD|fsmFIFO) != 0 }

// lastChance asks the chip at the deadline, because the edge of a frame that
// has just begun is still in the kernel, and a dead line gives none.
func (d *Driver) lastChance(deadline radio.Instant) (radio.Instant, error) {
	d.bus.Clock.SpinUntil(deadline.Add(margin))
	regs, err := d.lastFrame(regFSMSTAT1, true)
	if err != nil {
		return 0, err
	}
	if !hasFrame(regs[0]) {
		d.on = false
		return 0, radio.ErrTimeout
	}
	sfd, ok, err := d.edge(d.bus.Clock.Now().Add(edgeGrace))
	if err == nil && !ok {
		err = d.giveUp(radio.ErrLostEdge)
	}
	return sfd, err
}

// arrival returns when n bytes of a frame, the PHR being the first, are surely
// in the FIFO. A timestamp is never early, so the clock never overtakes the air.
func arrival(sfd radio.Instant, n int) radio.Instant {
	return sfd.Add(time.Duration(n)*radio.ByteTime + margin)
}

// readLength returns how many bytes follow the PHR at the head of the FIFO. It
// waits for the PHR of the edge at sfd, so a FIFO that turns out to hold only one
// frame holds that edge's.
func (d *Driver) readLength(sfd radio.Instant, running bool) (int, error) {
	d.bus.Clock.SpinUntil(arrival(sfd, 1))
	regs, err := d.lastFrame(regRXFIRST, running)
	if err != nil {
		return 0, err
	}
	size := int(regs[regRXFIRST-regFSMSTAT1] & lengthMask)
	if regs[0]&fsmFIFO == 0 || size <= radio.FCSLen {
		return 0, d.giveUp(radio.ErrCorrupt)
	}
	return size, nil
}

// crowded drops a FIFO that holds more than one frame. If another edge is
// waiting, the host was away. If not, one of the frames came without its edge.
func (d *Driver) crowded() error {
	switch _, more, err := d.edge(d.bus.Clock.Now().Add(edgeGrace)); {
	case err != nil:
		return err
	case more:
		return d.giveUp(radio.ErrOverflow)
	}
	return d.giveUp(radio.ErrLostEdge)
}

// readFrame reads a frame whose PHR is at the head of the FIFO. It takes the
// front of a long one while the rest arrives, so that what is left at the end
// fits one polled call.
func (d *Driver) readFrame(f *radio.Frame, sfd radio.Instant, size int) error {
	psdu, skip := f.Data[:size], 1 // the PHR
	if front := 1 + size - ((maxPackets-1)*d.call.polled - 1); front > 0 {
		d.bus.Clock.SleepUntil(arrival(sfd, front))
		data, _, err := d.readFIFO(front)
		if err != nil {
			return err
		}
		psdu, skip = psdu[copy(psdu, data[skip:]):], 0
	}
	d.bus.Clock.SleepUntil(arrival(sfd, 1+size))
	data, more, err := d.readFIFO(skip + len(psdu))
	switch {
	case err != nil:
		return err
	case more:
		return d.crowded()
	}
	copy(psdu, data[skip:])
	d.on = false

	// A second edge for the one frame is a glitch, and either may be the true one.
	switch _, glitch, err := d.edge(sfd); {
	case err != nil:
		return err
	case glitch || f.Data[size-1]&crcOK == 0:
		return radio.ErrCorrupt
	}
	f.SFD, f.Len = sfd, size-radio.FCSLen
	f.RSSI = radio.DBm(max(int(int8(f.Data[size-2]))-rssiOffset, math.MinInt8))
	return nil
}

// readFIFO takes n bytes that are due, and reports whether there were more. The
// count comes in the same call: an underflow does not always raise its flag.
func (d *Driver) readFIFO(n int) (data []byte, more bool, err error) {
	d.call.begin(opREGRD | regRXFIFOCNT)
	count := d.call.expect(1)
	d.call.deselect()
	d.call.add(opRXBUF)
	data = d.call.expect(n)
	if err := d.run(); err != nil {
		return nil, false, err
	}
	if int(count[0]) < n {
		return nil, false, d.giveUp(radio.ErrCorrupt)
	}
	return data, int(count[0]) > n, nil
}
