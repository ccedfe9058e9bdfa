package node

import (
	"fmt"
	"net/netip"
	"regexp"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
)

// Target is a node or a range of outside hosts.
type Target struct {
	Node  radio.EUI64
	Hosts netip.Prefix
}

func (t Target) String() string {
	switch {
	case t.Node != 0:
		return t.Node.String()
	case t.Hosts.IsSingleIP():
		return t.Hosts.Addr().String()
	}
	return t.Hosts.String()
}

// colonBytes is the usual way to write an EUI-64, and happens to be an IPv6 address too.
var colonBytes = regexp.MustCompile(`^\w\w(:\w\w){7}$`)

// ParseTarget reads an EUI-64, or an IPv6 address or prefix. Its error is a Refusal.
func ParseTarget(s string) (Target, error) {
	if hosts, ok := config.ParsePrefix(s); ok && !colonBytes.MatchString(s) {
		if hosts.IsSingleIP() && !hosts.Addr().IsGlobalUnicast() {
			return Target{}, Refusal(s + " is not a global or unique-local address, so nothing from it enters the cluster")
		}
		return Target{Hosts: hosts}, nil
	}
	addr, err := radio.ParseEUI64(s)
	if err != nil {
		return Target{}, Refusal(fmt.Sprintf("%.60q is not an EUI-64 of 16 hex digits, nor an IPv6 address or prefix", s))
	}
	if err := config.CheckAddress(addr); err != nil {
		return Target{}, Refusal(fmt.Sprintf("%v: %v", addr, err))
	}
	return Target{Node: addr}, nil
}

// Resolve turns an address inside the cluster into the node that has it.
func (n *Node) Resolve(t Target) Target {
	if addr := t.Hosts.Addr(); t.Hosts.IsSingleIP() && n.cfg.Network.Prefix.Contains(addr) && ipv6.EUI64Of(addr) != 0 {
		return Target{Node: ipv6.EUI64Of(addr)}
	}
	return t
}
