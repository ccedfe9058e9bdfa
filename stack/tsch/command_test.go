package tsch_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// sound returns a command whose every field is valid.
func (b *bench) sound(op tsch.Op) tsch.Command {
	return tsch.Command{
		Op: op, Peer: peer, Permit: anySlot, Limits: defaults, Network: b.net, Keys: keys,
		Grid: tsch.Grid{ASN: b.first, Start: b.Crystal.Reading(b.origin), Slot: b.net.Timeslot.Length},
	}
}

func TestInvalidCommandIsRefusedAndChangesNothing(t *testing.T) {
	type command = tsch.Command
	for _, c := range []struct {
		name  string
		op    tsch.Op
		spoil func(*command)
		says  string
	}{
		{"no op", 0, func(*command) {}, "unknown"},
		{"unknown op", 200, func(*command) {}, "unknown"},
		{"one index twice", tsch.OpKeys, func(c *command) { c.Keys.Link[5].Index = dataKey }, "same index"},
		{"no sync timeout", tsch.OpLimits, func(c *command) { c.Limits.SyncTimeout = 0 }, "limit"},
		{"negative age", tsch.OpLimits, func(c *command) { c.Limits.QueueAge = -1 }, "limit"},
		{"256 attempts", tsch.OpLimits, func(c *command) { c.Limits.MaxRetries = 255 }, "retries"},
		{"no channels", tsch.OpScan, func(c *command) { c.Network.Hopping = frame.Hopping{} }, "channels"},
		{"no slotframe", tsch.OpLead, func(c *command) { c.Network.Slotframe.Size = 0 }, "slotframe"},
		{"no template", tsch.OpScan, func(c *command) { c.Network.Timeslot = frame.Timeslot{} }, "slot"},
		{"level 4", tsch.OpJoin, func(c *command) { c.Network.Level = security.Enc }, "MIC"},
		{"level 9", tsch.OpScan, func(c *command) { c.Network.Level = 9 }, "level"},
		{"no keep-alives", tsch.OpJoin, func(c *command) { c.Network.KeepAlive = 0 }, "period"},
		{"endless period", tsch.OpLead, func(c *command) { c.Network.EBPeriod = math.MaxInt64 }, "period"},
		{"another slot length", tsch.OpLead, func(c *command) { c.Grid.Slot = 15 * ms }, "grid"},
		{"ASN of 41 bits", tsch.OpLead, func(c *command) { c.Grid.ASN = radio.MaxASN + 1 }, "grid"},
		{"start at the clock's end", tsch.OpLead, func(c *command) { c.Grid.Start = math.MinInt64 }, "grid"},
		{"wild rate", tsch.OpJoin, func(c *command) { c.Grid.Rate = 501 }, "grid"},
		{"rate not a number", tsch.OpJoin, func(c *command) { c.Grid.Rate = radio.PPM(math.NaN()) }, "grid"},
		{"extra cells that wrap round", tsch.OpExtra, func(c *command) { c.Extra.From = math.MaxUint64; c.Extra.Add(4) }, "extra cells"},
		{"no parent", tsch.OpJoin, func(c *command) { c.Peer = 0 }, "parent"},
		{"own parent", tsch.OpJoin, func(c *command) { c.Peer = self }, "own address"},
		{"alias that would evade the permit", tsch.OpJoin, func(c *command) { c.Alias = self }, "own address"},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newBench(t, chips[0])
			b.lead()
			before, bad := *b.status(), b.sound(c.op)
			c.spoil(&bad)
			b.order(bad)
			equal(b, "acknowledged", b.tell(peer, 1, "x") != nil, true)
			fault := only(b, "faults", b.emitted(tsch.EventFault))
			if text := string(fault.Payload.Bytes()); !strings.Contains(text, c.says) {
				t.Errorf("the fault %q does not say %q", text, c.says)
			}
			equal(b, "epoch", b.status().Epoch, before.Epoch)
			equal(b, "grid", b.status().Grid, before.Grid)
		})
	}
}

func TestStopEndsTheRunPromptlyInEveryState(t *testing.T) {
	for name, enter := range map[string]func(*bench){
		"idle": func(*bench) {}, "scanning": (*bench).scan, "joined": (*bench).join,
		"between far cells": func(b *bench) {
			b.net.Slotframe = must(tsch.MinimalSlotframe(60_000))
			b.lead()
		},
		"without a radio": func(b *bench) {
			b.lead()
			b.Faults.FailSPI = 1
		},
	} {
		scenario(t, name, func(b *bench) {
			enter(b)
			b.run(10 * sec)
			statuses := b.emitted(tsch.EventStatus)
			for i := 1; i < len(statuses); i++ {
				between(b, "time between statuses", statuses[i].At.Sub(statuses[i-1].At), 0, 2*tsch.StatusPeriod)
			}
			b.order(tsch.Command{Op: tsch.OpStop})
			b.await("Run to return", 210*ms, func() bool { return b.stopped })
		})
	}
}

func TestFloodOfCommandsCostsNoSlot(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		for range 200 {
			b.permit(anySlot)
		}
		equal(b, "acknowledged", b.tell(peer, 1, "x") != nil, true)
		between(b, "commands left for later", len(b.commands), 150, 199)
		b.await("the rest", 2*time.Second, func() bool { return len(b.commands) == 0 })
	})
}

func TestCountersHaveDistinctNames(t *testing.T) {
	seen := map[string]bool{"": true}
	for c := range tsch.Counter(len(tsch.Counters{}) + 1) { // and one that is unknown
		if seen[c.String()] {
			t.Errorf("counter %d is named %q", c, c)
		}
		seen[c.String()] = true
	}
}
