package security

// Keyring holds a Cipher for each key index in use. The zero value is empty.
// One goroutine uses it.
type Keyring struct {
	ciphers [256]*Cipher
}

// Set installs a key, in place of any other at that index. It allocates.
func (r *Keyring) Set(index KeyIndex, key Key) { r.ciphers[index] = NewCipher(key) }

// Remove forgets the key at an index, if there is one.
func (r *Keyring) Remove(index KeyIndex) { r.ciphers[index] = nil }

// Cipher returns the cipher at an index, or nil. It does not allocate.
func (r *Keyring) Cipher(index KeyIndex) *Cipher { return r.ciphers[index] }
