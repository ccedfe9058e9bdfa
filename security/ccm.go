package security

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
	"errors"
)

// The errors of Seal and Open.
var (
	ErrMIC    = errors.New("MIC does not match: wrong key, sender or ASN, or an altered frame")
	ErrLevel  = errors.New("security level outside 0 to 7")
	ErrLength = errors.New("message does not hold its header and MIC, or is too long for CCM*")
)

const (
	// maxMessage is the most that CCM's two-byte length of clear data can say.
	maxMessage = 0xff00 - 1
	// streamBlocks of key stream are made at once: enough for any frame.
	streamBlocks = 8

	// The flags that start the first MAC block and each counter block.
	flagLengthSize = 2 - 1 // lengths and counters take two bytes
	flagClearData  = 1 << 6
	flagMICShift   = 3
)

type block = [aes.BlockSize]byte

// Cipher is CCM* under one key. One goroutine uses it at a time.
type Cipher struct {
	aes cipher.Block
	// What is passed to an interface escapes, so these cannot be on the stack.
	mac, counter block
	stream       [streamBlocks * aes.BlockSize]byte
}

// NewCipher expands a key.
func NewCipher(key Key) *Cipher {
	b, _ := aes.NewCipher(key[:]) // only a wrong key length fails
	return &Cipher{aes: b}
}

// Seal protects msg in place and appends the MIC, which covers all of it. A
// level that encrypts leaves only the first header bytes readable. Nothing is
// allocated if msg has room for the MIC.
func (c *Cipher) Seal(msg []byte, header int, level Level, nonce Nonce) ([]byte, error) {
	readable, hidden, err := split(msg, len(msg), header, level)
	if err != nil {
		return msg, err
	}
	c.setNonce(nonce)
	mic := c.mic(readable, hidden, level.MICLen())
	c.crypt(hidden)
	return append(msg, mic...), nil
}

// Open undoes Seal in place, without allocating, and returns msg less its MIC.
// After an error msg is as it was. None and Enc have no MIC, so at those levels
// success proves nothing.
func (c *Cipher) Open(msg []byte, header int, level Level, nonce Nonce) ([]byte, error) {
	end := len(msg) - level.MICLen()
	readable, hidden, err := split(msg, end, header, level)
	if err != nil {
		return nil, err
	}
	c.setNonce(nonce)
	c.crypt(hidden)
	if subtle.ConstantTimeCompare(c.mic(readable, hidden, level.MICLen()), msg[end:]) != 1 {
		c.crypt(hidden)
		return nil, ErrMIC
	}
	return msg[:end], nil
}

// split divides msg[:end] into the standard's a and m.
func split(msg []byte, end, header int, level Level) (readable, hidden []byte, err error) {
	switch {
	case level > EncMIC128:
		return nil, nil, ErrLevel
	case header < 0 || header > end || end > maxMessage:
		return nil, nil, ErrLength
	case !level.Encrypts():
		header = end
	}
	return msg[:header], msg[header:end], nil
}

func (c *Cipher) setNonce(nonce Nonce) {
	c.counter[0] = flagLengthSize
	copy(c.counter[1:], nonce[:])
}

// keystream returns up to n bytes of key stream from a block on. Laying out all
// the counters first spares each AES block a wait for the store just before it.
func (c *Cipher) keystream(first, n int) []byte {
	n = min(n, len(c.stream))
	for at := 0; at < n; at += aes.BlockSize {
		*(*block)(c.stream[at:]) = c.counter
		binary.BigEndian.PutUint16(c.stream[at+14:], uint16(first+at/aes.BlockSize))
	}
	for at := 0; at < n; at += aes.BlockSize {
		c.aes.Encrypt(c.stream[at:], c.stream[at:])
	}
	return c.stream[:n]
}

// crypt encrypts or decrypts data. Block 0 of the stream is kept for the MIC.
func (c *Cipher) crypt(data []byte) {
	for i := 1; len(data) > 0; i += streamBlocks {
		data = data[subtle.XORBytes(data, data, c.keystream(i, len(data))):]
	}
}

// mic returns the encrypted CBC-MAC of n bytes, valid until the next call.
func (c *Cipher) mic(readable, plain []byte, n int) []byte {
	if n == 0 {
		return nil
	}
	c.mac = c.counter
	c.mac[0] |= byte(n-2) / 2 << flagMICShift
	if len(readable) > 0 {
		c.mac[0] |= flagClearData
	}
	binary.BigEndian.PutUint16(c.mac[14:], uint16(len(plain)))
	c.aes.Encrypt(c.mac[:], c.mac[:])

	if len(readable) > 0 {
		c.mac[0] ^= byte(len(readable) >> 8)
		c.mac[1] ^= byte(len(readable))
		c.absorb(readable, 2)
	}
	c.absorb(plain, 0)

	subtle.XORBytes(c.mac[:], c.mac[:], c.keystream(0, n))
	return c.mac[:n]
}

// absorb chains data, padded with zeros, into a block that has used bytes taken.
func (c *Cipher) absorb(data []byte, used int) {
	for ; len(data) > 0; used = 0 {
		data = data[subtle.XORBytes(c.mac[used:], c.mac[used:], data):]
		c.aes.Encrypt(c.mac[:], c.mac[:])
	}
}
