package security

import "strconv"

// Level is a security level, numbered as on the air.
type Level uint8

// The security levels. Enc has no MIC, so anyone can alter such a frame.
const (
	None Level = iota
	MIC32
	MIC64
	MIC128
	Enc
	EncMIC32
	EncMIC64
	EncMIC128
)

// MICLen returns the length of the message integrity code, in bytes.
func (l Level) MICLen() int { return [...]int{0, 4, 8, 16}[l&MIC128] }

// Encrypts reports whether the payload is hidden.
func (l Level) Encrypts() bool { return l&Enc != 0 }

// Authenticates reports whether there is a MIC.
func (l Level) Authenticates() bool { return l.MICLen() > 0 }

// Clear returns the level with the same MIC and no encryption. Beacons use it,
// since a joining node must read the ASN before it can form the nonce.
func (l Level) Clear() Level { return l &^ Enc }

// String returns the standard's name in lower case, such as "enc-mic-32".
func (l Level) String() string {
	if l > EncMIC128 {
		return "level-" + strconv.Itoa(int(l))
	}
	return [...]string{
		"none", "mic-32", "mic-64", "mic-128", "enc", "enc-mic-32", "enc-mic-64", "enc-mic-128",
	}[l]
}
