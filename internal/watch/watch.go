// Package watch tells when files may have changed, however they are saved.
package watch

import (
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// settle is the quiet that ends a save, which is often several steps.
	settle = 150 * time.Millisecond
	// patience bounds the wait for quiet, and for a writer to close its file.
	patience = 5 * time.Second
	// The poll finds what inotify cannot see, such as a new mount. Without inotify
	// it is all there is.
	slowPoll, fastPoll = 10 * time.Second, 500 * time.Millisecond
)

// Watcher watches the folders on the way to each file, since a rename or a new
// symlink would end a watch on the file alone.
type Watcher struct {
	// C gets a value when a look at the files is due. Compare their Stamps.
	C <-chan struct{}

	due      chan struct{}
	paths    chan []string
	notifier *fsnotify.Watcher // nil if inotify is not to be had
	writers  *writers
	files    []string
	entries  []string // every name that is followed to reach the files
	targets  []string // the last of those for each file
}

// New starts watching. It works even after an error, but then only by polling.
func New(files ...string) (*Watcher, error) {
	w := &Watcher{due: make(chan struct{}, 1), paths: make(chan []string), writers: newWriters(), files: files}
	w.C = w.due
	var err error
	w.notifier, err = fsnotify.NewWatcher()
	w.arm()
	go w.run()
	return w, err
}

// Watch replaces the files.
func (w *Watcher) Watch(files ...string) { w.paths <- files }

// Close stops watching.
func (w *Watcher) Close() { close(w.paths) }

func (w *Watcher) run() {
	defer w.writers.close()
	var events <-chan fsnotify.Event
	var failures <-chan error
	if w.notifier != nil {
		defer w.notifier.Close()
		events, failures = w.notifier.Events, w.notifier.Errors
	}
	var since time.Time // of the first change that has not been reported
	timer := time.NewTimer(0)
	stir := func() {
		if since.IsZero() {
			since = time.Now()
		}
		timer.Reset(min(settle, patience-time.Since(since)))
	}
	for {
		select {
		case files, open := <-w.paths:
			if !open {
				return
			}
			w.files = files
			stir()
		case e := <-events:
			w.writers.busy(w.targets) // so that other files' events do not fill its queue
			if slices.Contains(w.entries, filepath.Clean(e.Name)) {
				stir()
			}
		case <-failures: //nolint:errcheck // whichever it is, events may have been lost
			stir()
		case <-timer.C:
			if (since.IsZero() || time.Since(since) < patience) && w.writers.busy(w.targets) {
				stir()
				continue
			}
			since = time.Time{}
			timer.Reset(w.arm())
			select {
			case w.due <- struct{}{}:
			default:
			}
		}
	}
}

// arm watches the folders that lead to the files now, and returns how soon to poll.
func (w *Watcher) arm() time.Duration {
	if w.notifier == nil {
		return fastPoll
	}
	w.entries, w.targets = w.entries[:0], w.targets[:0]
	for _, file := range w.files {
		if steps := route(file); len(steps) > 0 {
			w.entries, w.targets = append(w.entries, steps...), append(w.targets, steps[len(steps)-1])
		}
	}
	w.writers.watch(w.targets)
	poll := slowPoll
	var folders []string
	for _, entry := range w.entries {
		if folder := filepath.Dir(entry); !slices.Contains(folders, folder) {
			folders = append(folders, folder)
			if w.notifier.Add(folder) != nil {
				poll = fastPoll
			}
		}
	}
	// A write through a hard link, or from outside a bind mount, is in no folder of ours.
	for _, target := range w.targets {
		_ = w.notifier.Add(target) // it may be missing
	}
	for _, path := range w.notifier.WatchList() {
		if !slices.Contains(folders, path) && !slices.Contains(w.targets, path) {
			_ = w.notifier.Remove(path) // it may be gone
		}
	}
	return poll
}
