package daemon

import (
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/tun"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

const (
	// The host's packets are read at ten times the rate that the air can carry. The
	// kernel drops the rest of a flood, which so costs neither time nor events.
	readsPerSecond, readBurst = 1000, 64
	longestPacket             = 1<<16 - 1 // for an MTU that someone has raised

	// A host answers each reading that nobody listens for with an error, which would
	// double the cluster's traffic. quoteLen keeps the headers that name a socket.
	errorBurst, errorRefill = 5, 10 * time.Second
	quoteLen                = 64

	// addressCheck is how soon an address that was cleared is put back.
	addressCheck = 2 * time.Second
)

// The reasons for which a packet is dropped at the interface.
const (
	dropMalformed  = "tun_malformed"
	dropErrorLimit = "tun_error_limit"
	dropRefused    = "tun_refused"
)

// border is the node's interface to its host. Without one it is zero, and its
// channels are never ready.
type border struct {
	device  *tun.Device
	packets chan []byte
	failed  chan error
	moves   chan netip.Addr // holds the newest address, until it is set
	address netip.Addr
	errors  *rate.Limiter
	drops   map[string]uint64
}

func newBorder(device *tun.Device) border {
	return border{
		device: device, packets: make(chan []byte), failed: make(chan error, 2), moves: make(chan netip.Addr, 1),
		errors: rate.NewLimiter(rate.Every(errorRefill), errorBurst),
		drops:  map[string]uint64{dropMalformed: 0, dropErrorLimit: 0, dropRefused: 0},
	}
}

func (d *daemon) openBorder(self radio.EUI64, cleanup *cleanups) error {
	network := d.cfg.Network
	if network.TUN == "" {
		return nil
	}
	device, err := tun.Open(network.TUN)
	if err != nil {
		return err
	}
	cleanup.close(device)
	if d.cfg.Node.Role == config.Head { // so that it is there before we are ready
		if err := device.SetAddress(ipv6.InPrefix(network.Prefix, self)); err != nil {
			return err
		}
	}
	d.border = newBorder(device)
	b := &d.border
	ctx, cancel := context.WithCancel(context.Background())
	var keeper sync.WaitGroup
	go func() { b.failed <- b.read(ctx) }()
	keeper.Go(func() { b.failed <- b.keepAddress(ctx) })
	cleanup.add(func() { cancel(); keeper.Wait() })
	return nil
}

func (b *border) read(ctx context.Context) error {
	pace, buffer := rate.NewLimiter(readsPerSecond, readBurst), make([]byte, longestPacket)
	for pace.Wait(ctx) == nil {
		n, err := b.device.Read(buffer)
		if err != nil {
			return err
		}
		select {
		case b.packets <- slices.Clone(buffer[:n]):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// keepAddress has its own goroutine because netlink waits for a lock that any
// network driver may hold.
func (b *border) keepAddress(ctx context.Context) (err error) {
	var addr netip.Addr
	for err == nil {
		select {
		case addr = <-b.moves:
		case <-time.After(addressCheck):
		case <-ctx.Done():
			return ctx.Err()
		}
		if addr.IsValid() {
			err = b.device.SetAddress(addr)
		}
	}
	return err
}

// followAddress gives the interface the node's address. A member that has left the
// network keeps its last, for the sockets that are bound to it.
func (d *daemon) followAddress() {
	b := &d.border
	if b.device == nil {
		return
	}
	addr := d.node.Address()
	if !addr.IsValid() || addr == b.address {
		return
	}
	b.address = addr
	select {
	case <-b.moves:
	default:
	}
	b.moves <- addr
	d.logf(logbook.InterfaceReady, "the interface %s has the address %v/64", d.cfg.Network.TUN, addr)
	if rival := b.device.Rival(addr); rival != "" {
		d.logf(logbook.HostWarning, "%s has a route into the cluster's prefix too, and may take its packets; give the head another network.prefix", rival)
	}
}

// admit returns what a packet from the host becomes in the cluster, or nil.
func (b *border) admit(raw []byte, now time.Time) ipv6.Packet {
	if len(raw) > 0 && raw[0]>>4 != 6 {
		return nil
	}
	p, err := ipv6.Parse(raw)
	if err != nil {
		b.drops[dropMalformed]++
		return nil
	}
	kind, code, body, isICMP := p.ICMP()
	switch {
	case !routable(p): // the chatter of the host's services
		return nil
	case !isICMP || !kind.IsError():
		return p
	case !p.ChecksumOK(): // cutting it would give it a good one
		b.drops[dropMalformed]++
		return nil
	case !b.errors.AllowN(now, 1):
		b.drops[dropErrorLimit]++
		return nil
	}
	const parameterLen = 4
	short := ipv6.NewICMP(p.Src(), p.Dst(), kind, code, body[:min(len(body), parameterLen+quoteLen)])
	short.SetHopLimit(p.HopLimit())
	return short
}

func routable(p ipv6.Packet) bool { return p.Src().IsGlobalUnicast() && p.Dst().IsGlobalUnicast() }

func (h *nodeHost) Deliver(p ipv6.Packet) bool {
	b := &h.border
	switch {
	case !routable(p):
		return false
	case b.device == nil:
		return (*daemon)(h).logReading(p)
	case b.device.Write(p) != nil:
		b.drops[dropRefused]++
		return false
	}
	return true
}

// logReading stands in for the program that would collect a head's readings.
func (d *daemon) logReading(p ipv6.Packet) (taken bool) {
	_, port, data, isUDP := p.UDP()
	if !isUDP || port != cluster.ReadingPort || d.cfg.Node.Role != config.Head || p.Dst() != d.node.Address() {
		return false
	}
	event := logbook.Reading
	if d.cfg.Emulation != nil { // where they are what there is to see
		event.Level, event.Unlimited = slog.LevelInfo, true
	}
	if d.Log.Enabled(event) {
		text := fmt.Sprintf("reading from %v: %d bytes, beginning %.8x", p.Src(), len(data), data)
		d.Log.Write(logbook.Entry{Event: event, Text: text, Node: ipv6.EUI64Of(p.Src())})
	}
	return true
}
