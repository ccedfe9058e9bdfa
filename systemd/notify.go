package systemd

import (
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

const (
	notifyQueue = 1024
	closeTime   = time.Second
)

// Notifier tells the service manager how the service is doing, and never waits for
// it. Outside a service it does nothing. One goroutine calls it.
type Notifier struct {
	watchdog time.Duration
	fed      time.Time
	status   string
	queue    chan string
	done     chan struct{}
}

// NewNotifier reads the watchdog's interval from the environment. Close the result.
func NewNotifier() *Notifier {
	interval, _ := daemon.SdWatchdogEnabled(false) // 0 on an error
	n := &Notifier{watchdog: interval, queue: make(chan string, notifyQueue), done: make(chan struct{})}
	go func() {
		defer close(n.done)
		for state := range n.queue {
			// A manager that cannot be told will time the service out, and say so itself.
			_, _ = daemon.SdNotify(false, state)
		}
	}()
	return n
}

// Close waits a little for what has yet to be sent.
func (n *Notifier) Close() {
	close(n.queue)
	select {
	case <-n.done:
	case <-time.After(closeTime):
	}
}

func (n *Notifier) notify(state string) {
	select {
	case n.queue <- state:
	default:
	}
}

// Ready reports that the service has started, or has finished a reload.
func (n *Notifier) Ready(status string) {
	n.status = status
	n.notify(daemon.SdNotifyReady + "\nSTATUS=" + status)
}

// Reloading reports that a reload has begun. Ready must follow, even if it fails.
// Without the stamp, systemd 253 and later would wait for ever.
func (n *Notifier) Reloading() {
	n.notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
}

// Stopping reports that the service is shutting down.
func (n *Notifier) Stopping() { n.notify(daemon.SdNotifyStopping) }

// Status sets the line that systemctl status shows.
func (n *Notifier) Status(status string) {
	if status != n.status {
		n.status = status
		n.notify("STATUS=" + status)
	}
}

// Alive feeds the watchdog, as often as it needs. Call it only for real progress.
func (n *Notifier) Alive() {
	if n.watchdog > 0 && time.Since(n.fed) >= n.watchdog/4 {
		n.fed = time.Now()
		n.notify(daemon.SdNotifyWatchdog)
	}
}
