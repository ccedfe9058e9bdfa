package systemd

import (
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
)

// Notifier tells the service manager how the service is doing. Outside a
// service it does nothing.
type Notifier struct {
	watchdog time.Duration
	fed      time.Time
	status   string
}

// NewNotifier reads the watchdog's interval from the environment.
func NewNotifier() *Notifier {
	interval, _ := daemon.SdWatchdogEnabled(false) // 0 on an error
	return &Notifier{watchdog: interval}
}

// A manager that cannot be told will time the service out, and say so itself.
func notify(state string) { _, _ = daemon.SdNotify(false, state) }

// Ready reports that the service has started, or has finished a reload.
func (n *Notifier) Ready(status string) {
	n.status = status
	notify(daemon.SdNotifyReady + "\nSTATUS=" + status)
}

// Reloading reports that a reload has begun. Ready must follow, even if it fails.
// Without the stamp, systemd 253 and later would wait for ever.
func (n *Notifier) Reloading() {
	notify(daemon.SdNotifyReloading + "\n" + daemon.SdNotifyMonotonicUsec())
}

// Stopping reports that the service is shutting down.
func (n *Notifier) Stopping() { notify(daemon.SdNotifyStopping) }

// Status sets the line that systemctl status shows.
func (n *Notifier) Status(status string) {
	if status != n.status {
		n.status = status
		notify("STATUS=" + status)
	}
}

// Alive feeds the watchdog, as often as it needs. Call it only for real progress.
func (n *Notifier) Alive() {
	if n.watchdog > 0 && time.Since(n.fed) >= n.watchdog/4 {
		n.fed = time.Now()
		notify(daemon.SdNotifyWatchdog)
	}
}
