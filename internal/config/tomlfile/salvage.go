package tomlfile

import (
	"bytes"
)

// Salvage returns a key's value from the first line that makes sense by itself,
// whatever is wrong with the rest of the file. The value may be absent.
func Salvage(name string, data []byte, key string) *Value {
	schema := Schema{{Keys: []string{key}}}
	text, _ := normalize(data) // with none, the value is absent
	for line := range bytes.Lines(text) {
		if !bytes.Contains(line, []byte(key)) {
			continue
		}
		if f, err := Parse(name, line, schema); err == nil && f.Get(key).Present() {
			return f.Get(key)
		}
	}
	empty, _ := Parse(name, nil, schema) // nothing cannot be wrong
	return empty.Get(key)
}
