package frame

import (
	"fmt"

	"github.com/tschd/tschd/radio"
)

// PANID identifies a network.
type PANID uint16

// String returns 0x and four hex digits.
func (p PANID) String() string { return fmt.Sprintf("0x%04x", uint16(p)) }

// AddressMode says which kind of address a frame holds.
type AddressMode uint8

// The address modes, numbered as on the air.
const (
	ModeNone     AddressMode = 0
	modeReserved AddressMode = 1
	ModeShort    AddressMode = 2
	ModeExtended AddressMode = 3
)

// Address is a source or a destination. The field that Mode does not name is
// zero, so addresses compare with ==.
type Address struct {
	Mode  AddressMode
	Short uint16
	Long  radio.EUI64
}

// Extended returns the address of one node.
func Extended(eui radio.EUI64) Address { return Address{Mode: ModeExtended, Long: eui} }

// Broadcast returns the address of all nodes.
func Broadcast() Address { return Address{Mode: ModeShort, Short: 0xffff} }

// String returns 16 hex digits, 4 hex digits or "none".
func (a Address) String() string {
	switch a.Mode {
	case ModeExtended:
		return a.Long.String()
	case ModeShort:
		return fmt.Sprintf("%04x", a.Short)
	default:
		return "none"
	}
}

func (r *reader) address(mode AddressMode) Address {
	switch mode {
	case ModeExtended:
		return Extended(radio.EUI64(r.uint(8)))
	case ModeShort:
		return Address{Mode: ModeShort, Short: r.uint16()}
	default:
		return Address{}
	}
}

// panFields says which PAN ids a header holds. For version 2015 this is the
// standard's table 7-2.
func panFields(v Version, dst, src AddressMode, compressed bool) (dstPAN, srcPAN bool, err error) {
	hasDst, hasSrc := dst != ModeNone, src != ModeNone
	switch {
	case dst == modeReserved || src == modeReserved:
		return false, false, errAddressing
	case v == Version2015 && dst == ModeExtended && src == ModeExtended:
		return !compressed, false, nil
	case hasDst && hasSrc:
		return true, !compressed, nil
	case !compressed:
		return hasDst, hasSrc, nil
	case v == Version2015:
		return !hasDst && !hasSrc, false, nil
	}
	return false, false, errAddressing
}
