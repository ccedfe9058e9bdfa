package firewall

import (
	"maps"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// Burst is the frames that a quiet host may send at once: five of the largest packets.
	Burst = 80
	// shares is how many hosts can use their whole rate before all are held back.
	shares = 2
	// excessMemory is how long a host that was held back is said to be in excess.
	excessMemory = 10 * time.Second
)

// Limiter is a token bucket for each outside host, and one for all of them. It counts
// frames, since that is what fills queues and keeps motes awake.
type Limiter struct {
	hosts map[netip.Addr]*bucket
	all   bucket
}

type bucket struct {
	full    radio.Instant // when it will be full again
	refused radio.Instant // zero for never
}

func (b *bucket) room(now radio.Instant, frames int, each time.Duration, size int) bool {
	return max(b.full, now).Sub(now) <= time.Duration(size-frames)*each
}

func (b *bucket) take(now radio.Instant, frames int, each time.Duration) {
	b.full = max(b.full, now).Add(time.Duration(frames) * each)
}

// Admit reports whether a host may send some frames, at a rate in frames a second, and
// whether it has lately tried to send more than that.
func (l *Limiter) Admit(now radio.Instant, host netip.Addr, frames int, rate float64) (admitted, inExcess bool) {
	each := time.Duration(float64(time.Second) / rate)
	b := l.hosts[host]
	if b == nil {
		b = new(bucket)
	}
	switch {
	case !b.room(now, frames, each, Burst):
		b.refused = now
	case l.all.room(now, frames, each/shares, shares*Burst):
		// Only an admitted host gets an entry, so a flood of made-up addresses fills
		// the table no faster than the common bucket allows.
		if admitted = l.keep(now, host, b); admitted {
			b.take(now, frames, each)
			l.all.take(now, frames, each/shares)
		}
	}
	return admitted, b.refused != 0 && now.Sub(b.refused) < excessMemory
}

func (l *Limiter) keep(now radio.Instant, host netip.Addr, b *bucket) bool {
	if l.hosts == nil {
		l.hosts = map[netip.Addr]*bucket{}
	}
	if l.hosts[host] == nil && len(l.hosts) >= MaxHosts {
		if maps.DeleteFunc(l.hosts, func(_ netip.Addr, b *bucket) bool { return b.full <= now }); len(l.hosts) >= MaxHosts {
			return false
		}
	}
	l.hosts[host] = b
	return true
}
