package tun

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/stack/ipv6"
)

const (
	prefixBits = 64
	// addrGenNone is IN6_ADDR_GEN_MODE_NONE. Without a link-local address, the kernel
	// solicits no routers.
	addrGenNone = 1
)

func (d *Device) bringUp() (err error) {
	if d.link, err = netlink.LinkByName(d.name); err != nil {
		return fmt.Errorf("looking up %s over netlink: %w", d.name, err)
	}
	found := d.link.Attrs()
	if found.MTU != ipv6.MTU {
		if err := netlink.LinkSetMTU(d.link, ipv6.MTU); err != nil {
			return d.explain(err, fmt.Sprintf("ip link set %s mtu %d addrgenmode none up", d.name, ipv6.MTU))
		}
	}
	if found.Flags&net.FlagUp == 0 {
		if err = netlink.LinkSetIP6AddrGenMode(d.link, addrGenNone); err == nil {
			err = netlink.LinkSetUp(d.link)
		}
	}
	return d.explain(err, "ip link set "+d.name+" addrgenmode none up")
}

// SetAddress makes sure that the interface has an address, with the route to its /64,
// in place of the last. Call it again now and then: taking an interface down clears
// its addresses.
func (d *Device) SetAddress(addr netip.Addr) error {
	if addr != d.added {
		if err := d.removeAddress(); err != nil {
			return err
		}
	}
	// A list that fails or is cut short only means that we try to add.
	present, _ := netlink.AddrList(d.link, netlink.FAMILY_V6)
	if slices.ContainsFunc(present, func(a netlink.Addr) bool { return a.IP.Equal(addr.AsSlice()) }) {
		return nil
	}
	err := netlink.AddrAdd(d.link, linkAddress(addr))
	if err == nil {
		d.added = addr
	} else if errors.Is(err, unix.EEXIST) {
		return nil
	}
	return d.explain(err, fmt.Sprintf("ip address add %v/%d dev %s nodad", addr, prefixBits, d.name))
}

func (d *Device) removeAddress() error {
	old := d.added
	if d.added = (netip.Addr{}); !old.IsValid() {
		return nil
	}
	err := netlink.AddrDel(d.link, linkAddress(old))
	if errors.Is(err, unix.EADDRNOTAVAIL) { // it has gone already
		return nil
	}
	return d.explain(err, fmt.Sprintf("ip address del %v/%d dev %s", old, prefixBits, d.name))
}

func linkAddress(addr netip.Addr) *netlink.Addr {
	return &netlink.Addr{IPNet: &net.IPNet{IP: addr.AsSlice(), Mask: net.CIDRMask(prefixBits, addr.BitLen())}, Flags: unix.IFA_F_NODAD}
}

// explain adds the remedy to the failure of a change. command would have made it.
func (d *Device) explain(err error, command string) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, unix.ENODEV):
		return d.deleted()
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("setting up %s needs CAP_NET_ADMIN: use the systemd service, or have root run %s", d.name, command)
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("IPv6 is disabled on %s; set the sysctl net.ipv6.conf.default.disable_ipv6 to 0, "+
			"or net.ipv6.conf.%[1]s.disable_ipv6 for a persistent interface", d.name)
	case errors.Is(err, unix.EAFNOSUPPORT), errors.Is(err, unix.EOPNOTSUPP):
		return errors.New("this kernel runs without IPv6; run modprobe ipv6, or take ipv6.disable=1 off its command line")
	}
	return fmt.Errorf("the equivalent of %s failed: %w", command, err)
}

// Rival returns another interface that has a route into an address's /64, and so may
// take the cluster's packets. It returns "" if it finds none.
func (d *Device) Rival(addr netip.Addr) string {
	ours := linkAddress(addr)
	routes, _ := netlink.RouteList(nil, netlink.FAMILY_V6) // this is only advice
	for _, route := range routes {
		if route.Dst == nil || route.LinkIndex == d.link.Attrs().Index {
			continue
		}
		if bits, _ := route.Dst.Mask.Size(); bits >= prefixBits && ours.Contains(route.Dst.IP) {
			if other, err := netlink.LinkByIndex(route.LinkIndex); err == nil {
				return other.Attrs().Name
			}
		}
	}
	return ""
}
