package firewall

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tschd/tschd/radio"
)

func host(i int) netip.Addr {
	return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 13: byte(i >> 16), byte(i >> 8), byte(i)})
}

func at(d time.Duration) radio.Instant { return radio.Instant(time.Hour + d) }

func TestReportersAreDistinctAndCountForAnHour(t *testing.T) {
	var r Reports
	for i, step := range []struct {
		after time.Duration
		by    radio.EUI64
		want  []radio.EUI64
		isNew bool
	}{
		{0, 1, []radio.EUI64{1}, true},
		{time.Second, 1, []radio.EUI64{1}, false},
		{time.Second + reportLife, 2, []radio.EUI64{1, 2}, true},
		{time.Second + reportLife + 1, 3, []radio.EUI64{2, 3}, true},
	} {
		if got, isNew := r.Add(at(step.after), host(1), step.by); !slices.Equal(got, step.want) || isNew != step.isNew {
			t.Errorf("step %d: got %v, %v", i, got, isNew)
		}
	}
}

func TestForgetDropsOnlyItsRange(t *testing.T) {
	var r Reports
	var w FloodWatch
	for i := range 4 {
		r.Add(at(0), host(i), 1)
		w.Count(at(0), Flow{Host: host(i)}, 9)
	}
	hosts := netip.PrefixFrom(host(2), 127)
	r.Forget(hosts)
	w.Forget(hosts)
	for i, kept := range []int{1, 1, 0, 0} {
		reporters, _ := r.Add(at(0), host(i), 2)
		if len(reporters) != 1+kept || w.Lately(at(0), Flow{Host: host(i)}) != kept || Covers([]netip.Prefix{hosts}, host(i)) != (kept == 0) {
			t.Errorf("host %d: reported by %v", i, reporters)
		}
	}
}

func TestOneMemberCanNeitherFillTheTableNorTheLog(t *testing.T) {
	var r Reports
	r.Add(at(0), host(0), 1)
	for _, after := range []time.Duration{0, accusationHold - 1, accusationHold} {
		heard, want := 0, maxAccusations
		if after == accusationHold-1 {
			want = 0
		}
		for i := range 2 * maxHosts {
			if _, isNew := r.Add(at(after), host(1+i+int(after%9973)<<11), 2); isNew {
				heard++
			}
		}
		if heard != want {
			t.Errorf("after %v: heard %d, want %d", after, heard, want)
		}
	}
	if got, _ := r.Add(at(accusationHold), host(0), 3); len(got) != 2 {
		t.Errorf("an honest report was pushed out: %v", got)
	}
}

func TestEveryTableIsBounded(t *testing.T) {
	var r Reports
	var w FloodWatch
	var l Limiter
	for i := range 3 * maxHosts {
		now := at(time.Duration(i) * time.Millisecond)
		r.Add(now, host(i), radio.EUI64(i))
		w.Count(now, Flow{Host: host(i)}, 9)
		if !l.Admit(now, host(i), 1, 1000) {
			t.Fatalf("quiet host %d was refused", i)
		}
		if got := max(len(r.entries), len(w.flows), len(l.hosts)); got > maxHosts {
			t.Fatalf("a table has %d entries", got)
		}
	}
}

func TestAFloodIsTheLimitWithinAMinute(t *testing.T) {
	const limit = 100
	for _, c := range []struct {
		packets int
		last    time.Duration
		want    bool
	}{{limit - 1, 0, false}, {limit, floodWindow - 1, true}, {limit, floodWindow, false}} {
		var w FloodWatch
		flow := Flow{host(1), 2}
		for range c.packets - 1 {
			w.Count(at(0), flow, limit)
			w.Count(at(0), Flow{host(1), 3}, limit)
		}
		if floods, isNews := w.Count(at(c.last), flow, limit); floods != c.want || isNews != c.want {
			t.Errorf("%+v: got %v, %v", c, floods, isNews)
		}
		if got := w.Lately(at(floodMemory), flow); got != c.packets || w.Lately(at(c.last+floodMemory+1), flow) != 0 {
			t.Errorf("%+v: %d packets lately, or some for ever", c, got)
		}
	}
}

func TestAHushedFloodIsNoNews(t *testing.T) {
	var w FloodWatch
	w.Count(at(0), Flow{}, 1)
	w.Hush(Flow{}, at(time.Second))
	for _, after := range []time.Duration{time.Second - 1, time.Second} {
		if floods, isNews := w.Count(at(after), Flow{}, 1); !floods || isNews != (after == time.Second) {
			t.Errorf("after %v: got %v, %v", after, floods, isNews)
		}
	}
}

func TestAFloodCannotHideAmongOtherAddresses(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var w FloodWatch
		const sent = 50
		cover, heavy := rapid.IntRange(0, 100).Draw(t, "cover"), Flow{Host: host(0)}
		for i := range sent * (1 + cover) {
			flow := Flow{Host: host(i)}
			if i%(1+cover) == 0 {
				flow = heavy
			}
			w.Count(at(0), flow, sent)
		}
		if got := w.Lately(at(0), heavy); got > sent || got < sent-sent*(1+cover)/maxHosts {
			t.Errorf("counted %d of %d", got, sent)
		}
	})
}

func TestAHostGetsItsBurstAndThenItsRate(t *testing.T) {
	var l Limiter
	for i, step := range []struct {
		after        time.Duration
		host, frames int
		rate         float64
		want         bool
	}{
		{0, 1, Burst + 1, 2, false},
		{0, 1, Burst, 2, true},
		{0, 2, 1, 2, true},
		{time.Second/2 - 1, 1, 1, 2, false},
		{time.Second / 2, 1, 1, 2, true},
		{time.Second / 2, 1, 1, 1000, true},
	} {
		if l.Admit(at(step.after), host(step.host), step.frames, step.rate) != step.want {
			t.Errorf("step %d: want %v", i, step.want)
		}
	}
}

func TestNoHostAndNoCrowdOfHostsBeatsTheRate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var l Limiter
		var elapsed time.Duration
		rate, hosts := rapid.Float64Range(0.01, 1000).Draw(t, "rate"), rapid.IntRange(1, 50).Draw(t, "hosts")
		sent, all := map[int]int{}, 0
		for range 300 {
			elapsed += time.Duration(rapid.Float64Range(0, 2).Draw(t, "gap") / rate * float64(time.Second))
			from, frames := rapid.IntRange(1, hosts).Draw(t, "host"), rapid.IntRange(1, 15).Draw(t, "frames")
			if l.Admit(at(elapsed), host(from), frames, rate) {
				sent[from], all = sent[from]+frames, all+frames
			}
			if allowed := Burst + rate*elapsed.Seconds() + 0.01; float64(sent[from]) > allowed || float64(all) > shares*allowed {
				t.Fatalf("%d frames from one and %d from all in %v", sent[from], all, elapsed)
			}
		}
	})
}

func TestOneFloodTakesNothingFromAPoliteHost(t *testing.T) {
	var l Limiter
	for i := range 10_000 {
		now := at(time.Duration(i) * 10 * time.Millisecond)
		if l.Admit(now, host(1), 2, 2); i%100 == 0 && !l.Admit(now, host(2), 2, 2) {
			t.Fatalf("refused after %d packets of the flood", i)
		}
	}
}
