package tsch_test

import (
	"testing"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// forgery is a way for a frame to be other than authentic.
type forgery struct {
	name   string
	reason tsch.Counter
	forge  func(w *author, build func(*author) []byte, aux int) []byte
}

func forgeries() []forgery {
	by := func(name string, reason tsch.Counter, change func(*author)) forgery {
		return forgery{name, reason, func(w *author, build func(*author) []byte, _ int) []byte {
			change(w)
			return build(w)
		}}
	}
	return []forgery{
		by("plain", tsch.DropWrongLevel, func(w *author) { w.Level = security.None }),
		by("longer MIC", tsch.DropWrongLevel, func(w *author) { w.Level = security.EncMIC64 }),
		by("wrong key", tsch.DropBadMIC, func(w *author) { w.Cipher = security.NewCipher(key(9).Key) }),
		by("unknown index", tsch.DropUnknownKey, func(w *author) { w.KeyIndex = 9 }),
		by("wrong PAN", tsch.DropWrongPAN, func(w *author) { w.PAN++ }),
		{"level 4", tsch.DropWrongLevel, func(w *author, build func(*author) []byte, aux int) []byte {
			return w.reseal(build, aux, 0, 0x6c, byte(w.KeyIndex))
		}},
		{"altered", tsch.DropBadMIC, func(w *author, build func(*author) []byte, _ int) []byte {
			body := build(w)
			body[len(body)-1] ^= 1
			return body
		}},
		{"cut short", tsch.DropMalformed, func(w *author, build func(*author) []byte, aux int) []byte { return build(w)[:aux+1] }},
		by("replayed", tsch.DropBadMIC, func(w *author) { w.ASN -= 28 }),
		by("beacon key", tsch.DropUnknownKey, func(w *author) {
			w.KeyIndex, w.Cipher = beaconKey, security.NewCipher(key(beaconKey).Key)
		}),
	}
}

// The last two forgeries make a good beacon for a node that scans, and the last for
// any node.
func forgedBeacons(scanning bool) []forgery {
	all := forgeries()
	if scanning {
		return all[:len(all)-2]
	}
	return all[:len(all)-1]
}

// checkRefused checks that frames from the time parent have had no effect but a count.
func (b *bench) checkRefused(before tsch.Status, reason tsch.Counter, n int) {
	b.tb.Helper()
	equal(b, "grid", b.status().Grid, before.Grid)
	equal(b, "last heard", b.status().Heard, before.Heard)
	equal(b, "ACKs", len(b.sent(frame.TypeAck)), 0)
	equal(b, "events", len(b.emitted(tsch.EventData))+len(b.emitted(tsch.EventBeacon)), 0)
	b.drops(counts{reason: n})
}

// quiet runs to just after a keep-alive, so that the next cells are free.
func (b *bench) quiet() {
	n := len(b.air)
	b.await("a keep-alive", 6*sec, func() bool { return len(b.air) > n })
	b.run(10 * ms)
}

func TestForgedFrameMovesNoClockAndGetsNoAck(t *testing.T) {
	data := func(w *author) []byte { return w.data(self, 1, "x") }
	for _, kind := range []struct {
		name      string
		key       security.KeyIndex
		build     func(*author) []byte
		aux       int
		forgeries []forgery
	}{{"data", dataKey, data, auxOfUnicast, forgeries()}, {"beacon", beaconKey, (*author).beacon, auxOfBeacon, forgedBeacons(false)}} {
		for _, f := range kind.forgeries {
			scenario(t, kind.name+"/"+f.name, func(b *bench) {
				b.follow()
				b.quiet()
				before, asn := *b.status(), b.cell()
				b.inject(asn, 3*us, f.forge(b.as(peer, asn, kind.key), kind.build, kind.aux))
				b.checkRefused(before, f.reason, 1)

				asn = b.cell()
				b.inject(asn, 3*us, kind.build(b.as(peer, asn, kind.key)))
				equal(b, "the genuine frame moved the grid", b.status().Grid != before.Grid, true)
			})
		}
	}
}

func TestForgedAckMovesNoClockAndEndsNoFrame(t *testing.T) {
	for _, f := range forgeries() {
		scenario(t, f.name, func(b *bench) {
			b.follow()
			b.quiet()
			before := *b.status()
			b.events, b.answer = nil, func(a *aired) []byte {
				return f.forge(b.as(peer, a.asn, dataKey), func(w *author) []byte { return w.ack(a) }, auxOfAck)
			}
			b.send(peer, "x")
			b.quiet()
			b.checkRefused(before, f.reason, 1)
			b.answer = b.ack
			b.result(true, 2)
		})
	}
}

func TestScanRefusesForgedBeaconsAndCountsWhy(t *testing.T) {
	for _, f := range forgedBeacons(true) {
		scenario(t, f.name, func(b *bench) {
			b.scan()
			before := *b.status()
			b.sweep(func(asn radio.ASN) []byte { return f.forge(b.as(peer, asn, beaconKey), (*author).beacon, auxOfBeacon) })
			b.checkRefused(before, f.reason, 1)
		})
	}
}

func TestStockContikiAuxiliaryHeaderIsAccepted(t *testing.T) {
	onBothChips(t, func(b *bench) {
		// It claims a frame counter of 0, though its nonce holds the ASN.
		b.scan()
		b.sweep(func(asn radio.ASN) []byte {
			return b.as(peer, asn, beaconKey).reseal((*author).beacon, auxOfBeacon, 0, 0x09, 0, 0, 0, 0, 1)
		})
		equal(b, "beacons", len(b.emitted(tsch.EventBeacon)), 1)

		b.lead()
		asn, data := b.cell(), func(w *author) []byte { return w.data(self, 1, "stock") }
		ack := b.inject(asn, 0, b.as(peer, asn, dataKey).reseal(data, auxOfUnicast, len("stock"), 0x0d, 0, 0, 0, 0, 2))
		equal(b, "acknowledged", ack != nil, true)
		equal(b, "delivered", only(b, "payloads", b.delivered()), "stock")

		// The top three bits of an ACK's security control are arbitrary.
		for _, aux := range [][]byte{{0xcd, 2}, {0x0d, 0, 0, 0, 0, 2}} {
			b.events, b.answer = nil, func(a *aired) []byte {
				return b.as(peer, a.asn, dataKey).reseal(func(w *author) []byte { return w.ack(a) }, auxOfAck, 0, aux...)
			}
			b.send(peer, "x")
			b.result(true, 1)
		}
		b.drops(nil)
	})
}

func TestRetryUsesTheKeyThatReplacedTheFirst(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.answerFrom(2)
		b.send(peer, "x")
		b.quiet()
		b.rekey(func(k *tsch.Keys) { k.Data, k.Link[1] = 3, key(3) })
		b.result(true, 2)
		equal(b, "keys", [2]security.KeyIndex{b.air[0].KeyIndex, b.air[1].KeyIndex}, [2]security.KeyIndex{dataKey, 3})
		equal(b, "sequence number", b.air[1].Seq, b.air[0].Seq)
		equal(b, "the ACK's key", b.emitted(tsch.EventSent)[0].Key, 3)
		equal(b, "acknowledged under the removed key", b.tell(peer, 1, "x") != nil, false)
		b.drops(counts{tsch.DropUnknownKey: 1})
	})
}

func TestKeyReplacedAtItsIndexNoLongerOpensFrames(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.rekey(func(k *tsch.Keys) { k.Link[1].Key = key(9).Key })
		b.tell(peer, 1, "old")
		asn := b.cell()
		w := b.as(peer, asn, 9)
		w.KeyIndex = dataKey
		b.inject(asn, 0, w.data(0, 0, "new"))
		equal(b, "delivered", only(b, "payloads", b.delivered()), "new")
		b.drops(counts{tsch.DropBadMIC: 1})
	})
}

func TestOneKeyCanServeBeaconsAndData(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.rekey(func(k *tsch.Keys) { k.Beacon = dataKey })
		equal(b, "acknowledged", b.tell(peer, 1, "x") != nil, true)
	})
}

func TestWithoutItsDataKeyANodeSendsNothingInClear(t *testing.T) {
	onBothChips(t, func(b *bench) {
		b.lead()
		b.rekey(func(k *tsch.Keys) { k.Data = 9 })
		b.send(peer, "x")
		b.tell(peer, 1, "x")
		equal(b, "frames", len(b.air), 0)
		b.drops(counts{tsch.DropUnsendable: 2})
	})
}
