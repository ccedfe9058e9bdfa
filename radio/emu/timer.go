package emu

// Timer calls a function at a set time. Timers that are due together fire in
// the order in which they were set.
type Timer struct {
	world *World
	fire  func()
	at    Time // Never when stopped
	index int  // in the heap
}

// NewTimer returns a stopped timer. Setting it allocates nothing.
func (w *World) NewTimer(fire func()) *Timer {
	w.timers.reserve()
	return &Timer{world: w, fire: fire, at: Never}
}

// Set makes the timer fire at a time, or now if that has passed, and at no
// time set before.
func (t *Timer) Set(at Time) {
	t.Stop()
	if at != Never {
		t.at = max(at, t.world.now)
		t.world.timers.push(t)
	}
}

// Stop cancels the timer if it is set.
func (t *Timer) Stop() {
	if t.at != Never {
		t.world.timers.remove(t.index)
		t.at = Never
	}
}

// timerHeap is a binary heap. It is not container/heap because this is the
// simulator's innermost loop, where keys held in place save a cache miss and an
// indirect call at each comparison.
type timerHeap struct {
	entries []timerEntry
	made    int
	serial  uint64
}

type timerEntry struct {
	at     Time
	serial uint64
	timer  *Timer
}

func (e *timerEntry) before(o *timerEntry) bool {
	return e.at < o.at || e.at == o.at && e.serial < o.serial
}

// reserve makes room for one more timer.
func (h *timerHeap) reserve() {
	h.made++
	if h.made > cap(h.entries) {
		h.entries = append(make([]timerEntry, 0, 2*h.made), h.entries...)
	}
}

// due returns the first timer if it is due by t.
func (h *timerHeap) due(t Time) *Timer {
	if len(h.entries) == 0 || h.entries[0].at > t {
		return nil
	}
	return h.entries[0].timer
}

func (h *timerHeap) push(t *Timer) {
	h.serial++
	h.entries = append(h.entries, timerEntry{})
	h.raise(len(h.entries)-1, timerEntry{t.at, h.serial, t})
}

// remove sinks the hole at i to a leaf, then raises the last entry from there.
func (h *timerHeap) remove(i int) {
	n := len(h.entries) - 1
	last := h.entries[n]
	h.entries = h.entries[:n]
	if i == n {
		return
	}
	for child := 2*i + 1; child < n; child = 2*i + 1 {
		if child+1 < n && h.entries[child+1].before(&h.entries[child]) {
			child++
		}
		h.place(i, h.entries[child])
		i = child
	}
	h.raise(i, last)
}

func (h *timerHeap) raise(i int, e timerEntry) {
	for i > 0 && e.before(&h.entries[(i-1)/2]) {
		h.place(i, h.entries[(i-1)/2])
		i = (i - 1) / 2
	}
	h.place(i, e)
}

func (h *timerHeap) place(i int, e timerEntry) {
	h.entries[i] = e
	e.timer.index = i
}
