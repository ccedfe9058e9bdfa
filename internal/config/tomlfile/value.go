package tomlfile

import "github.com/pelletier/go-toml/v2/unstable"

// Value is a table, a list or a single value, or the place of an absent one.
type Value struct {
	file   *File
	parent *Value
	name   string // empty for the top level and for a list's items
	line   int    // of the enclosing table, when absent
	depth  int

	kind   unstable.Kind // Invalid when absent
	text   string        // of a single value
	items  []*Value      // of a list or a table, in the file's order
	index  map[string]*Value
	headed bool // a table that no further header may name
}

// Present reports whether the file gives v.
func (v *Value) Present() bool { return v.kind != unstable.Invalid }

// Quoted reports whether v is text in quotes.
func (v *Value) Quoted() bool { return v.kind == unstable.String }

// Name returns the name of v in its table. It is not safe to print.
func (v *Value) Name() string { return v.name }

// Get returns an entry of a table, present or not.
func (v *Value) Get(name string) *Value {
	if entry := v.index[name]; entry != nil {
		return entry
	}
	return v.child(name, v.line)
}

// Entries returns the entries of a table.
func (v *Value) Entries() []*Value {
	if v.Present() && v.kind != unstable.Table {
		v.Want("a table")
		return nil
	}
	return v.items
}

// List returns the items of a list. The example shows a user what one is.
func (v *Value) List(example string) []*Value {
	if v.Present() && !v.isList() {
		v.Want("a list such as " + example)
		return nil
	}
	return v.items
}

func (v *Value) isList() bool { return v.kind == unstable.Array || v.kind == unstable.ArrayTable }

func (v *Value) child(name string, line int) *Value {
	return &Value{file: v.file, parent: v, name: name, line: line, depth: v.depth + 1}
}

// dotted joins the names from the top level down to v.
func (v *Value) dotted(nameOf func(*Value) string) string {
	switch {
	case v.parent == nil:
		return ""
	case v.parent.isList():
		return v.parent.dotted(nameOf)
	case v.parent.parent == nil:
		return nameOf(v)
	}
	return v.parent.dotted(nameOf) + "." + nameOf(v)
}
