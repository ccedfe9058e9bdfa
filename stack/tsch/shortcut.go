package tsch

// A head may listen in every slot that it has no other use for, and says so in its beacons. Its
// children then take a shortcut: they send to it in any slot that is free, under either schedule.

// shortcutAttempts is how many of a frame's attempts may take the shortcut. The
// rest keep to the schedule, in case the head has stopped listening.
const shortcutAttempts = 5

// listensWhenIdle keeps a head to the minimal schedule until that has proved too small.
func (e *Engine) listensWhenIdle() bool {
	return e.net.IdleListening && e.status.State == Leading && (e.net.Orchestra || e.crowd.overflowed)
}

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
