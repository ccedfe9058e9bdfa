package node_test

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

// tell gives the head a message that is sealed under a member's own key.
func (g *gate) tell(from radio.EUI64, kind wire.Kind, serial radio.ASN, body []byte) {
	local := func(addr radio.EUI64) netip.AddrPort { return netip.AddrPortFrom(ipv6.LinkLocal(addr), wire.Port) }
	g.receive(from, ipv6.NewUDP(local(from), local(self), wire.Seal(kind, serial, body, gateMaster.NodeKey(from))))
}

func (g *gate) receipt(from radio.EUI64, r wire.Receipt) {
	g.pass(tsch.StatusPeriod)
	g.tell(from, wire.KindReceipt, g.asn, r.Encode(from))
}

func TestOnlyItsTargetCanAnswerAnEndToEndProbe(t *testing.T) {
	g, target, other := newGate(t, new(state.State)), gateMembers[0], gateMembers[1]
	g.receipt(target, wire.Receipt{})
	var results []node.ProbeResult
	g.must(g.Probe(target, node.SOM, func(r node.ProbeResult) { results = append(results, r) }))

	// Whoever holds the link keys can read the nonce, after the kind.
	sent := g.last[tsch.OpSend].Payload
	ping := sent.Bytes()[len(sent.Bytes())-(1+5+security.TagLen):]
	nonce, _, err := wire.Open(bytes.Clone(ping), gateMaster.NodeKey(target))
	g.must(err)
	g.tell(other, wire.KindExchange, nonce, (&wire.Exchange{Returning: true, Path: []radio.EUI64{self, other, target}}).Encode())
	if len(results) > 0 {
		t.Fatalf("another member's word gave %+v", results)
	}
	if g.tell(target, wire.KindPong, nonce, make([]byte, 8)); len(results) != 1 {
		t.Errorf("the target's gave %+v", results)
	}
}

func TestADelayThatComesBackIsAnAlarmAgain(t *testing.T) {
	g, delayed := newGate(t, new(state.State)), wire.Receipt{Delayed: gateMembers[1]}
	for _, step := range []struct {
		after  time.Duration
		alarms int
	}{{0, 1}, {15 * time.Second, 1}, {time.Hour, 2}} {
		g.pass(step.after)
		if g.receipt(gateMembers[0], delayed); g.noticed(node.AlarmRaised) != step.alarms {
			t.Errorf("%v later: %d alarms, want %d", step.after, g.noticed(node.AlarmRaised), step.alarms)
		}
	}
}

// FuzzSealedMessages gives a head whatever a captured member can seal.
func FuzzSealedMessages(f *testing.F) {
	from := gateMembers[0]
	f.Add(byte(wire.KindReceipt), (&wire.Receipt{KeyFor: self, Delayed: from}).Encode(from))
	f.Add(byte(wire.KindExchange), (&wire.Exchange{Path: []radio.EUI64{from, self, self}}).Encode())
	f.Add(byte(wire.KindBriefing), (&wire.Briefing{Off: true}).Encode(self))
	f.Add(byte(wire.KindPong), []byte{})
	f.Fuzz(func(t *testing.T, kind byte, body []byte) {
		g := newGate(t, new(state.State))
		g.pass(tsch.StatusPeriod)
		g.tell(from, wire.Kind(kind), g.asn, body[:min(len(body), 1000)])
		if g.pass(2 * time.Second); g.delivered > 0 || len(g.stored.Bans) > 0 {
			t.Errorf("%d packets reached the host; bans %+v", g.delivered, g.stored.Bans)
		}
	})
}
