package tomlfile

import (
	"bytes"
)

// Salvage returns a key's value from the first line that makes sense by itself,
// whatever is wrong with the rest of the file. The line may or may not name the
// table. The value may be absent.
func Salvage(name string, data []byte, table, key string) *Value {
	schema := Schema{{Keys: []string{key}}, {Path: table, Keys: []string{key}}}
	text, _ := normalize(data) // with none, the value is absent
	for line := range bytes.Lines(text) {
		if !bytes.Contains(line, []byte(key)) {
			continue
		}
		f, err := Parse(name, line, schema)
		switch {
		case err != nil:
		case f.Get(key).Present():
			return f.Get(key)
		case f.Get(table).Get(key).Present():
			return f.Get(table).Get(key)
		}
	}
	empty, _ := Parse(name, nil, schema) // nothing cannot be wrong
	return empty.Get(key)
}
