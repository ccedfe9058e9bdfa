package node

import (
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/pairwise"
)

const (
	exchangePeriod = time.Minute
	// exchangeRetry is the wait for an answer while a delay is suspected.
	exchangeRetry = 15 * time.Second
)

// exchanges is a member's running SPS on its time parent.
//
// A frame's SFD is at its slot's TxOffset, so t1 and t3 need not be sent afterwards: t2 − t1 is
// just how late the request seemed, and the slot grid has taken the crystals' drift out already.
// An answer that a stall has made late only aborts the exchange.
type exchanges struct {
	keyFor   radio.EUI64
	key      security.Key
	keyAsked bool // for the present parent

	peer           radio.EUI64   // that the rest is about
	at, askedAt    radio.Instant // of the next request, and the last
	nonce          radio.ASN     // of the request that is out; 0 for none
	bound, ackLag  pairwise.Bound
	aborts, passes int // in a row
	// strayedAt is when the parent's time first seemed off, until an exchange has passed.
	strayedAt radio.Instant
	// hinted is the delay that the last odd sample or abort points to, and expected what it
	// was when the request went out.
	hinted, expected time.Duration

	delayed map[radio.EUI64]radio.Instant // until when
	untold  radio.EUI64                   // to the head

	arrival  tsch.Event // of the frame that is being handled
	grids    []servedSlot
	done     uint64 // with this peer
	slipping bool   // our last frame that the parent acknowledged did
	sending  bool   // an exchange, which goes before other traffic
}

// restart drops what is known of the peer, so that the next is begun with afresh.
func (x *exchanges) restart() { x.peer, x.strayedAt, x.grids = 0, 0, nil }

// childKey returns the key that a child shares with the holder of parentKey. The parent can
// derive it, and the child gets it from the head.
func childKey(parentKey security.Key, child radio.EUI64) security.Key {
	return parentKey.Derive("tschd pair key", child)
}

// pairKey returns the key for an exchange with a neighbour. With the head that is the member's own.
func (n *Node) pairKey(peer radio.EUI64) (security.Key, bool) {
	own, ok := n.keys.shared(n.cfg.Addr)
	switch {
	case n.isHead():
		return n.keys.shared(peer)
	case n.isRoot(peer):
		return own, ok
	case peer == n.uplink.parent || peer == n.exchanges.peer:
		return n.exchanges.key, n.exchanges.keyFor == peer && peer != 0
	}
	return childKey(own, peer), ok
}

func (n *Node) runExchanges() {
	x, parent := &n.exchanges, n.uplink.parent
	if x.peer != parent {
		// A last exchange may tell why that parent had to be left.
		if x.strayedAt != 0 && n.now.Sub(x.strayedAt) < exchangePeriod && !n.isDelayed(x.peer) {
			if n.now >= min(x.at, x.askedAt.Add(exchangeRetry)) {
				n.ask(exchangeRetry)
			}
			return
		}
		x.peer, x.at, x.nonce, x.aborts, x.passes, x.done, x.strayedAt = parent, n.now, 0, 0, 0, 0, 0
		x.bound, x.ackLag, x.hinted, x.expected = pairwise.Bound{}, pairwise.Bound{}, 0, 0
		x.keyAsked = false
	}
	// A network in repair changes parents often, and has no room for a key for each.
	if _, keyed := n.pairKey(parent); !keyed && !x.keyAsked && n.cfg.Protection.SMTSF && n.parentHasSettled() {
		x.keyAsked = true
		n.receipts.due(n)
	}
	if n.now < x.at || !n.cfg.Protection.SMTSF || !n.engine.Locked {
		return
	}
	period := exchangePeriod
	if n.engine.Crowded {
		period *= 4
	}
	if x.aborts > 0 && x.aborts < strikes {
		period = exchangeRetry
	}
	n.ask(period)
}

// ask begins an exchange, and plans the next.
func (n *Node) ask(period time.Duration) {
	x := &n.exchanges
	if _, keyed := n.pairKey(x.peer); keyed {
		x.at, x.askedAt, x.nonce, x.expected = n.now.Add(n.jitter(period)), n.now, n.newNonce(), x.hinted
		n.passExchange(&wire.Exchange{Path: []radio.EUI64{n.cfg.Addr, x.peer}}, x.nonce, x.peer)
	}
}

func (n *Node) newNonce() radio.ASN { return 1 + radio.ASN(n.cfg.Rand.Uint64N(uint64(radio.MaxASN))) }

func (n *Node) passExchange(e *wire.Exchange, nonce radio.ASN, to radio.EUI64) {
	if key, ok := n.pairKey(to); ok {
		from, dst := netip.AddrPortFrom(ipv6.LinkLocal(n.cfg.Addr), wire.Port), netip.AddrPortFrom(ipv6.LinkLocal(to), wire.Port)
		n.exchanges.sending = true
		n.router.Send(n.now, ipv6.NewUDP(from, dst, wire.Seal(wire.KindExchange, nonce, e.Encode(), key)))
		n.exchanges.sending = false
	}
}

// takeExchange adds this hop's time difference, and passes the exchange on under the next
// hop's key.
func (n *Node) takeExchange(from radio.EUI64, message []byte) (dropped string) {
	arrival := &n.exchanges.arrival
	key, ok := n.pairKey(from)
	nonce, body, err := wire.Open(message, key)
	if !ok || err != nil || arrival.Peer != from {
		return "exchange_unkeyed" // which is also what becomes of a former parent's late answer
	}
	e, err := wire.ParseExchange(body)
	i, step := slices.Index(e.Path, n.cfg.Addr), 1
	if e.Returning {
		step = -1
	}
	if err != nil || i < 0 || i-step < 0 || i-step >= len(e.Path) || e.Path[i-step] != from {
		return dropMalformed
	}
	if e.Returning {
		e.Back += arrival.Offset
	} else if e.Out += arrival.Offset; i == 1 {
		e.FirstASN = arrival.ASN
	}
	switch {
	case i == 0 && n.isHead():
		n.concludeProbe(from, SDM, nonce, pairwise.Exchange{Out: e.Out, Back: e.Back})
	case i == 0:
		n.concludeExchange(from, nonce, &e)
	case e.Returning || i == len(e.Path)-1:
		e.Returning = true
		n.passExchange(&e, nonce, e.Path[i-1])
	default:
		n.passExchange(&e, nonce, e.Path[i+1])
	}
	return ""
}
