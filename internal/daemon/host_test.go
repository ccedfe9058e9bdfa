package daemon

import (
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
)

func TestEveryNoticeHasAnEventOfItsOwn(t *testing.T) {
	ids := map[string]bool{}
	for kind := node.Leading; kind.String() != node.NoticeKind(255).String(); kind++ {
		e := noticeEvents[kind]
		if e.Name == "" || ids[e.ID()] {
			t.Errorf("%q has the event %q", kind, e.Name)
		}
		ids[e.ID()] = true
	}
	if len(ids) != len(noticeEvents) {
		t.Errorf("%d kinds and %d events", len(ids), len(noticeEvents))
	}
}

func TestTheDaemonGivesUpWhenSlotsStayAway(t *testing.T) {
	for name, c := range map[string]struct {
		health health
		ticks  int
		want   string
	}{
		"frozen":         {health{scale: 1}, giveUpSeconds + 1, "the slot process is frozen"},
		"slow emulation": {health{scale: 0.5}, 2*giveUpSeconds + 1, "the slot process is frozen"},
		"dead radio":     {health{scale: 1, broken: true}, giveUpSeconds + 1, "the radio does not come back after a reset"},
	} {
		var log strings.Builder
		d := &daemon{Options: Options{Log: logbook.New(logbook.NewPlainHandler(&log), time.Now)}, health: c.health}
		var err error
		if d.node, err = node.New(node.Config{Network: config.DefaultNetwork(), State: new(state.State)}, (*nodeHost)(d)); err != nil {
			t.Fatal(err)
		}
		ticks := 0
		for ; err == nil && ticks < 1000; ticks++ {
			err = d.checkHealth()
		}
		d.Log.Close()
		// A radio that fails has been logged by the node.
		if logged := strings.Count(log.String(), "\n") == 1; ticks != c.ticks || err.Error() != c.want || logged == c.health.broken {
			t.Errorf("%s: %v after %d ticks, with the log %q", name, err, ticks, &log)
		}
	}
}

func TestTheAuditTrailHasItsHostAndIsNeverLimited(t *testing.T) {
	const times = 50
	var log strings.Builder
	d := &daemon{Options: Options{Log: logbook.New(slog.NewTextHandler(&log, nil), time.Now)}, cfg: new(config.Daemon)}
	hosts := netip.MustParsePrefix("2001:db8::2/128")
	for range times {
		for _, kind := range []node.NoticeKind{node.FloodReported, node.Blacklisted, node.Lifted} {
			(*nodeHost)(d).Notify(node.Notice{Kind: kind, Hosts: hosts})
		}
		d.auditRanges([]netip.Prefix{hosts})
	}
	d.Log.Close()
	if got := strings.Count(log.String(), " host=2001:db8::2\n"); got != 4*times {
		t.Errorf("%d entries in:\n%s", got, &log)
	}
}
