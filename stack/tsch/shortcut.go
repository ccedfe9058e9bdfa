package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// A head, or an overloaded relay on Orchestra, may listen in every slot that it has no other use
// for, and says so in its beacons. Its children then take a shortcut: they send to it in any slot
// that is free.

const (
	// shortcutAttempts is how many of a frame's attempts may take the shortcut. The
	// rest keep to the schedule, in case the parent has stopped listening.
	shortcutAttempts = 5
	// A relay is overloaded by so many unicasts in a loadWindow. Its one cell in 17 carries
	// about 130 a minute from children that do not hear each other.
	heavyLoad, loadWindow = 75, time.Minute
	// It then offers the shortcut for reliefTime, and listens for noticeTime more, while its
	// children learn that the offer has ended.
	reliefTime, noticeTime = 10 * time.Minute, 2 * time.Minute
)

// load is what a relay has lately had to take in.
type load struct {
	frames         int // since windowAt
	windowAt       radio.Instant
	heavyAt        radio.Instant // zero if never
	offers, listen bool
}

// noteUnicast counts a frame for us.
func (l *load) noteUnicast(now radio.Instant) {
	if now.Sub(l.windowAt) > loadWindow {
		l.frames, l.windowAt = 0, now
	}
	if l.frames++; l.frames >= heavyLoad {
		l.heavyAt = now
	}
}

// reviewLoad opens or closes a relay's idle slots. Its next beacon cell tells of an offer.
func (e *Engine) reviewLoad(now radio.Instant) {
	l := &e.load
	if l.heavyAt == 0 || !e.net.Orchestra || !e.net.Spill || e.status.State != Following {
		return
	}
	offered := l.offers
	l.offers, l.listen = now.Sub(l.heavyAt) < reliefTime, now.Sub(l.heavyAt) < reliefTime+noticeTime
	if l.offers && !offered {
		e.beacons.at = min(e.beacons.at, now)
	}
}

// offersShortcut keeps a head to the minimal schedule until that has proved too small.
func (e *Engine) offersShortcut() bool {
	return e.load.offers || e.net.IdleListening && e.status.State == Leading && (e.net.Orchestra || e.crowd.overflowed)
}

func (e *Engine) listensWhenIdle() bool { return e.load.listen || e.offersShortcut() }

// noteShortcut takes in what the time parent's beacon says of its idle slots.
func (e *Engine) noteShortcut(listens bool) {
	switch parent := e.status.Parent; {
	case listens:
		e.shortcut = parent
	case e.shortcut == parent:
		e.shortcut = 0
	}
}

func (e *Engine) takesShortcut(p *packet) bool {
	return p.to != 0 && p.to == e.shortcut && p.attempts < shortcutAttempts
}

func (e *Engine) hasShortcutWork() bool {
	p := e.queue.first(e.shortcut)
	return p != nil && e.takesShortcut(p)
}
