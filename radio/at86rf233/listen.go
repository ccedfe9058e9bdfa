package at86rf233

import (
	"errors"

	"github.com/tschd/tschd/radio"
)

const (
	// sfdToEdge is the PHR, which RX_START follows, and the delay of the pin.
	sfdToEdge = radio.ByteTime + 9*us
	// edgeMargin is how long past the last possible edge the pin is left alone.
	edgeMargin = 5 * us
	// edgeGrace is how long the kernel may take to deliver an edge.
	edgeGrace = 1000 * us
	// littleLate is how far past the deadline a frame is still accepted.
	littleLate = 250 * us
)

var errNoListen = errors.New("AT86RF233: Receive before Listen")

// Listen implements radio.Radio.
func (d *Driver) Listen(ch radio.Channel) error {
	if !ch.Valid() {
		return radio.ErrChannel
	}
	if d.tuned(ch) && d.now().Sub(d.started) < recalibrateAfter {
		d.batch.read(regIRQStatus)
		d.command(cmdRXOn)
		d.arm()
		d.flags = irqPLLLock
		return d.run(listening)
	}
	if err := d.Off(); err != nil {
		return err
	}
	d.queueStart(ch, cmdRXOn)
	d.arm()
	if err := d.runStart(listening); err != nil {
		return err
	}
	if d.slowPLL {
		return d.awaitLock()
	}
	// Always to see the lock would add a call to every slot, for a rare erratum.
	d.pause(d.settled.Add(-radio.Warmup))
	return nil
}

// arm notes the earliest edge that a receiver not yet started could give.
func (d *Driver) arm() { d.armed = d.now().Add(radio.SyncTime) }

// awaitSFD returns the end of the SFD of the first frame since Listen. With any
// outcome it leaves the chip off.
func (d *Driver) awaitSFD(deadline radio.Instant) (radio.Instant, error) {
	edge, ok, err := d.nextEdge(deadline.Add(sfdToEdge + edgeMargin))
	if err == nil && !ok {
		// The pin knows of an edge before the kernel's queue does.
		var high bool
		if high, err = d.bus.Edges.High(); err == nil && high {
			if edge, ok, err = d.nextEdge(d.now().Add(edgeGrace)); err == nil && !ok {
				return 0, d.giveUp(radio.ErrLostEdge)
			}
		}
	}
	switch sfd := edge.Add(-sfdToEdge); {
	case err != nil:
		return 0, d.fail(err)
	case !ok:
		return 0, d.timeOut()
	case sfd.Sub(deadline) > littleLate:
		return 0, d.giveUp(radio.ErrTimeout)
	default:
		return sfd, nil
	}
}

// nextEdge skips the edges from before Listen.
func (d *Driver) nextEdge(deadline radio.Instant) (at radio.Instant, ok bool, err error) {
	for {
		edge, err := d.bus.Edges.Wait(deadline)
		switch {
		case errors.Is(err, radio.ErrTimeout):
			return 0, false, nil
		case err != nil:
			return 0, false, err
		case edge.At >= d.armed:
			return edge.At, true, nil
		}
	}
}

// timeOut turns the chip off and, in the same call, asks it whether the silence
// was real.
func (d *Driver) timeOut() error {
	flags := d.batch.read(regIRQStatus)
	d.command(cmdForceOff)
	if err := d.run(off); err != nil {
		return err
	}
	d.flags |= *flags
	if d.flags&irqPLLLock == 0 {
		d.slowPLL = true
	}
	if d.flags&irqRXStart == 0 {
		return radio.ErrTimeout
	}
	// Either a frame began since the pin was seen low, or the line is dead.
	switch _, ok, err := d.nextEdge(d.now().Add(edgeGrace)); {
	case err != nil:
		return d.fail(err)
	case ok:
		return radio.ErrTimeout
	default:
		return radio.ErrLostEdge
	}
}
