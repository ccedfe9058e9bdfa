package ipv6

import (
	"encoding/binary"
	"net/netip"

	"github.com/tschd/tschd/radio"
)

// universalBit is inverted between an EUI-64 and its interface identifier.
const universalBit = 0x02 << 56

// LinkLocal returns a node's address in fe80::/64.
func LinkLocal(eui radio.EUI64) netip.Addr { return withIdentifier([16]byte{0xfe, 0x80}, eui) }

// InPrefix returns a node's address in a prefix, of which at most 64 bits count.
func InPrefix(prefix netip.Prefix, eui radio.EUI64) netip.Addr {
	return withIdentifier(prefix.Masked().Addr().As16(), eui)
}

func withIdentifier(a [16]byte, eui radio.EUI64) netip.Addr {
	binary.BigEndian.PutUint64(a[8:], uint64(eui^universalBit))
	return netip.AddrFrom16(a)
}

// EUI64Of returns the node that an address's last 64 bits name.
func EUI64Of(addr netip.Addr) radio.EUI64 {
	a := addr.As16()
	return radio.EUI64(binary.BigEndian.Uint64(a[8:])) ^ universalBit
}
