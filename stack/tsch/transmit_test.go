package tsch_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// result waits for the one unicast that was queued to end, and checks how.
func (b *bench) result(acked bool, attempts uint8) {
	b.tb.Helper()
	b.await("the unicast to end", time.Minute, func() bool { return len(b.emitted(tsch.EventSent)) > 0 })
	e := only(b, "results", b.emitted(tsch.EventSent))
	equal(b, "peer", e.Peer, peer)
	equal(b, "acked", e.Acked, acked)
	equal(b, "attempts", e.Attempts, attempts)
}

// answerFrom leaves the node's frames unanswered until the nth.
func (b *bench) answerFrom(n int) {
	b.answer = func(a *aired) []byte {
		if len(b.air) < n {
			return nil
		}
		return b.ack(a)
	}
}

func (b *bench) sendUrgent(text string) {
	b.send(peer, text)
	b.commands[len(b.commands)-1].Urgent = true
}

func TestUnicastIsRetriedUntilAcknowledged(t *testing.T) {
	onBothTemplates(t, func(b *bench) {
		b.lead()
		b.answerFrom(3)
		b.send(peer, "x")
		b.result(true, 3)
		b.run(5 * sec)
		equal(b, "frames", len(b.air), 3)
		for _, a := range b.air {
			equal(b, "sequence number", a.Seq, b.air[0].Seq)
			near(b, "lateness", a.late, 0, 2*us)
		}
		b.drops(nil)
	})
}

func TestUnicastIsGivenUpAfterItsRetries(t *testing.T) {
	for _, retries := range []uint8{0, 3} {
		scenario(t, strconv.Itoa(int(retries)), func(b *bench) {
			b.answer = nil
			b.limit(func(l *tsch.Limits) { l.MaxRetries = retries })
			b.lead()
			b.send(peer, "x")
			b.result(false, retries+1)
			b.run(5 * sec)
			equal(b, "frames", len(b.air), int(retries)+1)
			b.drops(counts{tsch.DropNoAck: 1})
		})
	}
}

func TestBackoffWindowDoublesFrom4To128Cells(t *testing.T) {
	onBothChips(t, func(b *bench) {
		const frames, attempts = 40, 9
		b.answer, b.forgetful = nil, true
		b.limit(func(l *tsch.Limits) { l.MaxRetries, l.QueueAge = attempts-1, time.Hour })
		b.lead()
		for range frames {
			b.send(peer, "x")
		}
		b.await("all to fail", time.Hour, func() bool { return b.count(tsch.DropNoAck) == frames })
		equal(b, "frames", len(b.air), frames*attempts)
		var longest [attempts]radio.ASN // cells let pass before each attempt
		for i := 1; i < len(b.air); i++ {
			longest[i%attempts] = max(longest[i%attempts], (b.air[i].asn-b.air[i-1].asn)/7-1)
		}
		for i, window := range []radio.ASN{1, 4, 8, 16, 32, 64, 128, 128, 128} {
			between(b, "longest wait before attempt "+strconv.Itoa(i+1), longest[i], window*3/4, window-1)
		}
	})
}

func TestDeadNeighbourDoesNotHoldUpOthers(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.answer = func(a *aired) []byte {
			if a.Dst.Long == other {
				return nil
			}
			return b.ack(a)
		}
		b.lead()
		b.send(other, "a")
		b.send(other, "b")
		b.send(peer, "c")
		b.result(true, 1)
		equal(b, "a later frame overtook", slices.Contains(b.texts(), "b"), false)
	})
}

func TestNackKeepsTimeAndIsRetried(t *testing.T) {
	onBothChips(t, func(b *bench) {
		nack := func(a *aired) []byte {
			return b.as(peer, a.asn, dataKey).reseal(func(w *author) []byte {
				body := w.ack(a)
				body[len(body)-1] |= 0x80
				return body
			}, auxOfAck, 0, 0x6d, byte(dataKey))
		}
		b.answer = nack
		b.limit(func(l *tsch.Limits) { l.MaxRetries = 2 })
		b.join()
		b.send(peer, "x")
		b.result(false, 3)
		equal(b, "samples", b.count(tsch.Samples), 3)
		equal(b, "state", b.status().State, tsch.Following)
	})
}

func TestAckOfAnotherFrameIsNotOurs(t *testing.T) {
	for name, change := range map[string]func(*aired){
		"sequence number": func(a *aired) { a.Seq++ },
		"destination":     func(a *aired) { a.Src.Long = other },
		"acknowledger":    func(a *aired) { a.Dst.Long = other },
	} {
		scenario(t, name, func(b *bench) {
			b.answer = func(a *aired) []byte {
				change(a)
				return b.ack(a)
			}
			b.limit(func(l *tsch.Limits) { l.MaxRetries = 1 })
			b.lead()
			b.send(peer, "x")
			b.result(false, 2)
		})
	}
}

func TestSequenceNumberDoesNotComeRoundBetweenTwoFramesToANeighbour(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.send(peer, "first")
		for range 255 { // under 20 s, which a receiver remembers
			b.send(other, "between")
			b.run(70 * ms)
		}
		b.send(peer, "second")
		b.run(sec)
		equal(b, "frames", len(b.air), 257)
		equal(b, "sequence number", b.air[256].Seq, b.air[0].Seq+1)
	})
}

func TestUrgentFramesGoFirstButNotBetweenRetries(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.answerFrom(2)
		b.send(peer, "a")
		b.await("an attempt", sec, func() bool { return len(b.air) > 0 })
		b.send(peer, "d")
		b.send(peer, "e")
		b.sendUrgent("b")
		b.sendUrgent("c")
		b.run(2 * sec)
		equal(b, "order", strings.Join(b.texts(), ""), "aabcde")
	})
}

func TestOldFramesExpire(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.limit(func(l *tsch.Limits) { l.QueueAge = 2 * sec })
		b.enter(tsch.Command{Op: tsch.OpLead})
		b.send(peer, "old")
		b.run(1500 * ms)
		b.send(peer, "young")
		b.run(sec)
		b.permit(anySlot)
		b.result(true, 1)
		equal(b, "sent", only(b, "frames", b.texts()), "young")
		equal(b, "expired", b.count(tsch.DropExpired), 1)
	})
}

func TestFullQueueRefusesFramesButMakesRoomForUrgentOnes(t *testing.T) {
	onBothChips(t, func(b *bench) {
		const size = 64
		want := []string{"urgent"}
		b.enter(tsch.Command{Op: tsch.OpLead})
		for i := range size + 2 {
			b.send(peer, strconv.Itoa(i))
			want = append(want, strconv.Itoa(i))
		}
		b.sendUrgent("urgent")
		b.run(sec)
		equal(b, "queued", b.status().Queued, size)
		equal(b, "refused", b.count(tsch.DropQueueFull), 3)
		b.permit(anySlot)
		b.run(6 * sec)
		equal(b, "sent", strings.Join(b.texts(), " "), strings.Join(want[:size], " "))
	})
}

func TestFrameThatIsTooLongIsDroppedAndLeavesTheSlotFree(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.run(100 * ms)
		b.world.RunUntil(b.start(b.cell() + 1))
		b.send(peer, strings.Repeat("x", frame.MaxPayload(b.net.Level, frame.Extended(peer))+1))
		equal(b, "acknowledged", b.tell(peer, 1, "x") != nil, true)
		b.run(sec)
		equal(b, "data frames", len(b.texts()), 0)
		b.drops(counts{tsch.DropUnsendable: 1})
	})
}

func TestBusyChannelDefersAFrameWithoutCostingAnAttempt(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.net.CCA = true
		b.lead()
		b.world.RunUntil(b.start(b.cell() + 1))
		b.send(peer, "x")
		b.inject(b.cell(), -1200*us, make([]byte, 100))
		equal(b, "frames", len(b.air), 0)
		b.result(true, 1)
		b.drops(counts{tsch.DropBusy: 1})
	})
}

func TestQueueFullOfUrgentFramesRefusesAnother(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.enter(tsch.Command{Op: tsch.OpLead})
		for range 64 {
			b.sendUrgent("x")
		}
		b.sendUrgent("y")
		b.run(sec)
		b.permit(anySlot)
		b.run(6 * sec)
		equal(b, "sent", strings.Join(b.texts(), ""), strings.Repeat("x", 64))
	})
}
