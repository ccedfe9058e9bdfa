package config

import (
	"encoding/json"
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// Thresholds are the limits that can change while the daemon runs. Their JSON
// has the file's names, and durations as text such as "2m0s".
type Thresholds struct {
	RankFaults      int           `json:"rank_faults"`      // before a node is accused
	FirewallReports int           `json:"firewall_reports"` // before a host is blocked
	SyncTimeout     time.Duration `json:"sync_timeout"`     // without a resync, before a member leaves
	MaxRetries      int           `json:"max_retries"`      // after a frame's first attempt
	QueueAge        time.Duration `json:"queue_age"`        // before a waiting frame is dropped
	MemberTimeout   time.Duration `json:"member_timeout"`   // of silence, before a member counts as gone
	Defence
}

// DefaultThresholds returns the thresholds that go with DefaultNetwork.
func DefaultThresholds() Thresholds {
	return Thresholds{
		RankFaults: 3, FirewallReports: 3, SyncTimeout: 2 * time.Minute,
		MaxRetries: 7, QueueAge: 10 * time.Second, MemberTimeout: 5 * time.Minute, Defence: defaultDefence(),
	}
}

var thresholdsTable = tomlfile.Table{Path: "thresholds", Keys: append([]string{
	"rank_faults", "firewall_reports", "sync_timeout", "max_retries", "queue_age", "member_timeout",
}, defenceKeys...)}

const (
	maxCount   = 1000
	maxRetries = 15
	maxTimeout = 24 * time.Hour
	// defaultKeepAlives is how many keep-alives a default timeout spans at least.
	defaultKeepAlives = 4
)

func readThresholds(t *tomlfile.Value, network Network) Thresholds {
	def := DefaultThresholds()
	floor := defaultKeepAlives * network.KeepAlive
	if network.Schedule == Orchestra {
		def.QueueAge *= 3 // a frame's retries can take 25 s in its cells
	}
	th := Thresholds{
		RankFaults:      tomlfile.Int(t.Get("rank_faults"), def.RankFaults, 1, maxCount),
		FirewallReports: tomlfile.Int(t.Get("firewall_reports"), def.FirewallReports, 1, maxCount),
		SyncTimeout:     t.Get("sync_timeout").Duration(max(def.SyncTimeout, floor), minPeriod, maxTimeout),
		MaxRetries:      tomlfile.Int(t.Get("max_retries"), def.MaxRetries, 0, maxRetries),
		QueueAge:        t.Get("queue_age").Duration(def.QueueAge, minPeriod, maxTimeout),
		MemberTimeout:   t.Get("member_timeout").Duration(max(def.MemberTimeout, floor), minPeriod, maxTimeout),
		Defence:         readDefence(t),
	}
	if th.SyncTimeout <= 2*network.KeepAlive {
		t.Get("sync_timeout").Failf("must be over twice the keepalive of %v, or one lost keep-alive ends the sync", network.KeepAlive)
	}
	return th
}

// plainThresholds is Thresholds without its JSON methods.
type plainThresholds Thresholds

// thresholdsJSON puts text in front of the durations of the same name.
type thresholdsJSON struct {
	*plainThresholds
	SyncTimeout   *textDuration `json:"sync_timeout"`
	QueueAge      *textDuration `json:"queue_age"`
	MemberTimeout *textDuration `json:"member_timeout"`
	FaultAge      *textDuration `json:"fault_age"`
	BlacklistTTL  *textDuration `json:"blacklist_ttl"`
	TimeTolerance *textDuration `json:"time_tolerance"`
	MaxDelay      *textDuration `json:"max_delay"`
}

func (t *Thresholds) view() *thresholdsJSON {
	return &thresholdsJSON{
		(*plainThresholds)(t),
		(*textDuration)(&t.SyncTimeout), (*textDuration)(&t.QueueAge), (*textDuration)(&t.MemberTimeout),
		(*textDuration)(&t.FaultAge), (*textDuration)(&t.BlacklistTTL), (*textDuration)(&t.TimeTolerance), (*textDuration)(&t.MaxDelay),
	}
}

// MarshalJSON writes durations as text.
func (t Thresholds) MarshalJSON() ([]byte, error) { return json.Marshal(t.view()) }

// UnmarshalJSON reads the form of MarshalJSON.
func (t *Thresholds) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, t.view()) }

type textDuration time.Duration

func (d *textDuration) MarshalText() ([]byte, error) { return []byte(time.Duration(*d).String()), nil }

func (d *textDuration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = textDuration(parsed)
	return err
}
