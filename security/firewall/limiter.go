package firewall

import (
	"maps"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// Burst is the frames that a quiet host may send at once: two of the largest packets.
	Burst = 32
	// shares is how many hosts can use their whole rate before all are held back.
	shares = 2
)

// Limiter is a token bucket for each outside host, and one for all of them. It counts
// frames, since that is what fills queues and keeps motes awake.
type Limiter struct {
	hosts map[netip.Addr]*bucket
	all   bucket
	rate  float64
}

type bucket struct {
	full radio.Instant // when it will be full again
}

func (b *bucket) room(now radio.Instant, frames int, each time.Duration, size int) bool {
	return max(b.full, now).Sub(now) <= time.Duration(size-frames)*each
}

func (b *bucket) take(now radio.Instant, frames int, each time.Duration) {
	b.full = max(b.full, now).Add(time.Duration(frames) * each)
}

// Admit reports whether a host may send some frames, at a rate in frames a second.
func (l *Limiter) Admit(now radio.Instant, host netip.Addr, frames int, rate float64) bool {
	each := time.Duration(float64(time.Second) / rate)
	if rate != l.rate { // debts at the old rate would be misread
		*l = Limiter{rate: rate}
	}
	b := l.hosts[host]
	if b == nil {
		b = new(bucket)
	}
	// Only an admitted host gets an entry, so a flood of made-up addresses fills the
	// table no faster than the common bucket allows.
	if !b.room(now, frames, each, Burst) || !l.all.room(now, frames, each/shares, shares*Burst) || !l.keep(now, host, b) {
		return false
	}
	b.take(now, frames, each)
	l.all.take(now, frames, each/shares)
	return true
}

func (l *Limiter) keep(now radio.Instant, host netip.Addr, b *bucket) bool {
	if l.hosts == nil {
		l.hosts = map[netip.Addr]*bucket{}
	}
	if l.hosts[host] == nil && len(l.hosts) >= maxHosts {
		if maps.DeleteFunc(l.hosts, func(_ netip.Addr, b *bucket) bool { return b.full <= now }); len(l.hosts) >= maxHosts {
			return false
		}
	}
	l.hosts[host] = b
	return true
}
