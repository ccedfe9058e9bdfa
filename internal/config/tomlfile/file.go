package tomlfile

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/pelletier/go-toml/v2/unstable"
)

// File is a parsed file, and its top-level table.
//
// Reading a Value never stops the caller: a bad one yields its default, and the
// File keeps the first fault for Err.
type File struct {
	*Value
	name     string
	dir      string
	schema   Schema
	err      error
	warnings []string
}

// Parse parses the contents of the named file, and checks that it has no key
// or table outside the schema.
func Parse(name string, data []byte, schema Schema) (*File, error) {
	text, err := normalize(data)
	if err != nil {
		return nil, fileError(name, err)
	}
	f := &File{name: name, schema: schema}
	// Text without a file has no folder, and must not need the working one, which may be closed.
	if name != "" {
		if f.dir, err = filepath.Abs(filepath.Dir(name)); err != nil {
			return nil, fileError(name, err)
		}
	}
	f.Value = &Value{file: f, line: 1, kind: unstable.Table}
	if build(f, text); f.err == nil {
		schema.check(f.Value)
	}
	if f.err != nil {
		return nil, f.err
	}
	return f, nil
}

// Dir returns the absolute path of the folder that holds the file, if it has a name.
func (f *File) Dir() string { return f.dir }

// Err returns the first fault found in a value.
func (f *File) Err() error { return f.err }

// Warnings returns the lines of Warnf, in order.
func (f *File) Warnings() []string { return f.warnings }

// Failf records a fault of v. The cause must not quote v: Want does that safely.
func (v *Value) Failf(format string, args ...any) {
	if v.file.err == nil {
		v.file.err = errors.New(v.locate(fmt.Sprintf(format, args...)))
	}
}

// Want records that v is not what it must be, such as "a whole number".
func (v *Value) Want(what string) {
	if v.file.err == nil {
		v.Failf("must be %s%s", what, v.instead())
	}
}

// Warnf records something about v that is allowed but probably not meant.
func (v *Value) Warnf(format string, args ...any) {
	v.file.warnings = append(v.file.warnings, v.locate(fmt.Sprintf(format, args...)))
}

func (v *Value) locate(cause string) string {
	if name := v.dotted((*Value).shownName); name != "" {
		cause = name + ": " + cause
	}
	return fmt.Sprintf("%s:%d: %s", v.file.name, v.line, cause)
}
