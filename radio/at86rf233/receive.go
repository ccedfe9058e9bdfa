package at86rf233

import (
	"bytes"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// closestSFDs is the least time between two frames that the chip can hear:
	// a PHR, one byte, and the second one's preamble and SFD.
	closestSFDs = 2*radio.ByteTime + radio.SyncTime
	// endMargin is how long after a frame's end its last byte is surely stored.
	endMargin = 16 * us
	// readLag is how many bytes a read keeps behind the air.
	readLag = 2
	// longestRead is what an ACK due in 1 ms can spare for reading a frame
	// after its end. A longer read is begun while the frame arrives.
	longestRead = 275 * us
	probeSize   = 6 // bytes

	// Sources give -94 and -91 dBm for an ED of 0. This is Linux's and RIOT's.
	edBase = -94
	maxED  = 83
)

// sramLayout says where an SRAM read finds a received frame. That differs within
// the chip's family and is unconfirmed for this one, so it is found by trial.
type sramLayout uint8

const (
	sramUnknown sramLayout = iota
	sramPHRFirst
	sramPSDUFirst
	sramUnusable
)

// address returns that of byte i of the PSDU.
func (l sramLayout) address(i int) int {
	if l == sramPHRFirst {
		return i + 1
	}
	return i
}

// Receive implements radio.Radio. A frame leaves the chip ready to send its ACK,
// and a timeout leaves it off. Without a Listen since then, it listens anew on
// the last channel.
//
// The chip has one buffer and no count of frames. After a stall so long that the
// frame may have been replaced by another, the result is radio.ErrOverflow.
func (d *Driver) Receive(f *radio.Frame, deadline radio.Instant) error {
	if err := d.keepListening(); err != nil {
		return err
	}
	sfd, err := d.awaitSFD(deadline)
	if err != nil {
		return err
	}
	length, err := d.claim(sfd)
	if err != nil {
		return err
	}
	psdu := f.Data[:length]
	ed, err := d.fetch(psdu, sfd)
	if err != nil {
		return err
	}
	// The chip's own verdict cannot see a byte garbled on the bus.
	if !radio.CheckFCS(psdu) {
		return radio.ErrCorrupt
	}
	f.SFD, f.Len, f.RSSI = sfd, length-radio.FCSLen, edBase+radio.DBm(min(ed, maxED))
	return d.probeSRAM(psdu)
}

func (d *Driver) keepListening() error {
	switch {
	case d.mode == listening:
		return nil
	case d.mode == untrusted:
		return errNeedsReset
	case d.channel == 0:
		return errNoListen
	}
	return d.Listen(d.channel)
}

// stored returns when the first n bytes of a PSDU have ended on the air.
func stored(sfd radio.Instant, n int) radio.Instant {
	return sfd.Add(time.Duration(1+n) * radio.ByteTime)
}

// claim keeps later frames out of the buffer, makes sure that the frame in it is
// the one whose edge was seen, and returns the length of its PSDU.
func (d *Driver) claim(sfd radio.Instant) (int, error) {
	d.command(cmdPLLOn) // the chip holds it until the frame ends
	flags := d.batch.read(regIRQStatus)
	status, phr, _ := d.batch.readFrame(0)
	if err := d.run(closing); err != nil {
		return 0, err
	}
	d.flags |= *flags
	length := int(*phr & phrLengthBits)
	// If no frame has ended since Listen, this is the first. Otherwise it is
	// the first only if no second one of this length could be complete yet.
	doubtful := d.flags&irqTRXEnd != 0 &&
		(stateOf(*status) == busyRX || d.now().Sub(stored(sfd, length)) >= closestSFDs)
	switch {
	case d.flags&irqRXStart == 0: // noise on the line
		return 0, d.giveUp(radio.ErrCorrupt)
	case doubtful:
		return 0, d.giveUp(radio.ErrOverflow)
	case length <= radio.FCSLen:
		return 0, d.giveUp(radio.ErrCorrupt)
	}
	return length, nil
}

// fetch reads the claimed frame into psdu, and returns its ED.
func (d *Driver) fetch(psdu []byte, sfd radio.Instant) (byte, error) {
	head, err := d.fetchHead(psdu, sfd)
	if err != nil {
		return 0, err
	}
	d.pause(stored(sfd, len(psdu)).Add(endMargin))
	var rest []byte
	var ed *byte
	if head == 0 {
		_, _, rest = d.batch.readFrame(len(psdu) + 2) // LQI and ED follow
		ed = &rest[len(psdu)+1]
	} else {
		rest = d.batch.readSRAM(d.sram.address(head), len(psdu)-head)
		ed = d.batch.read(regEDLevel)
	}
	if err := d.run(closing); err != nil {
		return 0, err
	}
	if stateOf(d.batch.status()) == busyRX { // the length or the edge was false
		return 0, d.giveUp(radio.ErrCorrupt)
	}
	d.mode = ready
	copy(psdu[head:], rest)
	return *ed, nil
}

// fetchHead reads most of a long frame while the rest arrives, and returns how
// much. A quarter of the air time covers that read on a bus of 1 MHz or more.
func (d *Driver) fetchHead(psdu []byte, sfd radio.Instant) (int, error) {
	if d.sram != sramPHRFirst && d.sram != sramPSDUFirst || d.clocking(len(psdu)) <= longestRead {
		return 0, nil
	}
	n := min(len(psdu)*3/4, maxSegment-2)
	d.pause(stored(sfd, n+readLag))
	_, _, head := d.batch.readFrame(n)
	if err := d.run(closing); err != nil {
		return 0, err
	}
	return copy(psdu, head), nil
}

// probeSRAM finds the layout from the end of a good frame, read whole.
func (d *Driver) probeSRAM(psdu []byte) error {
	address := len(psdu) - probeSize
	if d.sram != sramUnknown || address < 1 {
		return nil
	}
	got := d.batch.readSRAM(address, probeSize)
	if err := d.run(ready); err != nil {
		return err
	}
	switch phrFirst, psduFirst := bytes.HasPrefix(psdu[address-1:], got), bytes.Equal(psdu[address:], got); {
	case phrFirst && psduFirst: // all its bytes are alike: wait for another
	case phrFirst:
		d.sram = sramPHRFirst
	case psduFirst:
		d.sram = sramPSDUFirst
	default:
		d.sram = sramUnusable
	}
	return nil
}
