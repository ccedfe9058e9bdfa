package tomlfile

import (
	"bytes"
	"slices"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
)

// maxDepth bounds the nesting of tables and lists, and so every recursion.
const maxDepth = 8

// builder turns the parser's expressions into Values. The library's own decoder
// would lose their lines, and its errors quote the file.
type builder struct {
	file     *File
	newlines []int  // offsets in the text
	table    *Value // named by the latest header
}

func build(f *File, text []byte) {
	b := builder{file: f, table: f.Value}
	for i, c := range text {
		if c == '\n' {
			b.newlines = append(b.newlines, i)
		}
	}
	var p unstable.Parser
	p.Reset(text)
	for f.err == nil && p.NextExpression() {
		if e := p.Expression(); e.Kind == unstable.KeyValue {
			b.assign(b.table, e)
		} else {
			b.header(e)
		}
	}
	if err := p.Error(); err != nil {
		b.syntaxError(text, err)
	}
}

func (b *builder) lineAt(offset int) int {
	before, _ := slices.BinarySearch(b.newlines, offset)
	return before + 1
}

// descend follows the dotted key of e from a table, creating what is missing.
// It returns the Value at the end, and the line of the key.
func (b *builder) descend(v *Value, e *unstable.Node) (*Value, int) {
	line := v.line
	for key := e.Key(); key.Next() && b.file.err == nil; {
		line = b.lineAt(int(key.Node().Raw.Offset))
		switch v.kind {
		case unstable.Invalid, unstable.Table:
			v.kind = unstable.Table
		case unstable.ArrayTable:
			v = v.items[len(v.items)-1]
		default:
			v.repeated(line)
		}
		name := string(key.Node().Data)
		if v.index[name] == nil {
			if v.index == nil {
				v.index = map[string]*Value{}
			}
			v.index[name] = v.add(name, line)
		}
		v = v.index[name]
	}
	return v, line
}

// header handles [name] and [[name]].
func (b *builder) header(e *unstable.Node) {
	v, line := b.descend(b.file.Value, e)
	if v.Present() && v.kind != e.Kind || v.headed {
		v.repeated(line)
		return
	}
	if v.kind = e.Kind; v.kind == unstable.ArrayTable {
		v = v.add("", line)
		v.kind = unstable.Table
	}
	v.headed = true
	b.table = v
}

// assign handles name = value.
func (b *builder) assign(table *Value, e *unstable.Node) {
	if v, line := b.descend(table, e); v.Present() {
		v.repeated(line)
	} else {
		b.fill(v, e.Value())
	}
}

func (b *builder) fill(v *Value, n *unstable.Node) {
	switch n.Kind {
	case unstable.Array:
		v.kind = n.Kind
		for item := n.Children(); item.Next() && b.file.err == nil; {
			b.fillItem(v.add("", v.line), item.Node())
		}
	case unstable.InlineTable:
		v.kind, v.headed = unstable.Table, true
		for entry := n.Children(); entry.Next() && b.file.err == nil; {
			b.assign(v, entry.Node())
		}
	default:
		v.kind, v.text = n.Kind, string(n.Data)
		if bytes.ContainsRune(n.Data, utf8.RuneError) {
			v.Failf(notUTF8)
		}
		if bytes.IndexByte(n.Data, 0) >= 0 {
			v.Failf("must not hold a zero character")
		}
	}
}

// fillItem also finds the line of a list's item. The parser gives a nested list
// no position, so it takes that of its first item.
func (b *builder) fillItem(v *Value, n *unstable.Node) {
	first := n
	for first.Kind == unstable.Array && first.Child() != nil {
		first = first.Child()
	}
	if first.Raw.Length > 0 {
		v.line = b.lineAt(int(first.Raw.Offset))
	}
	b.fill(v, n)
}

// add appends an entry to a table, or an item without a name to a list.
func (v *Value) add(name string, line int) *Value {
	child := v.child(name, line)
	if child.depth > maxDepth {
		child.Failf("nested more than %d deep", maxDepth)
	}
	v.items = append(v.items, child)
	return child
}

func (v *Value) repeated(line int) {
	again := *v
	again.line = line
	again.Failf("already given on line %d", v.line)
}
