package tomlfile

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Schema lists the tables of one kind of file.
type Schema []Table

// Table says which keys a table may have.
type Table struct {
	Path     string // dotted; empty for the top level, which every schema has
	Keys     []string
	AnyKey   bool // its names are the user's to choose
	Repeated bool // written [[path]]
	Secret   bool // no value in it or below it is ever quoted
}

func (s Schema) find(path string) *Table {
	for i := range s {
		if s[i].Path == path {
			return &s[i]
		}
	}
	return nil
}

func (t *Table) header() string {
	if t.Repeated {
		return "[[" + t.Path + "]]"
	}
	return "[" + t.Path + "]"
}

func (t *Table) place() string {
	if t.Path == "" {
		return "at the top of the file, before any table"
	}
	return "under " + t.header()
}

// split returns the path of the enclosing table, and the name within it.
func (t *Table) split() (parent, name string) {
	dot := strings.LastIndexByte(t.Path, '.')
	return t.Path[:max(dot, 0)], t.Path[dot+1:]
}

func (s Schema) check(top *Value) { s.checkEntries(top, s.find("")) }

func (s Schema) checkEntries(v *Value, t *Table) {
	if t.AnyKey {
		return
	}
	for _, entry := range v.items {
		i := slices.IndexFunc(s, func(inner Table) bool {
			parent, name := inner.split()
			return inner.Path != "" && parent == t.Path && name == entry.name
		})
		switch {
		case v.file.err != nil:
			return
		case i >= 0:
			s.checkTable(entry, &s[i])
		case slices.Contains(t.Keys, entry.name):
		case entry.kind == unstable.Table || entry.kind == unstable.ArrayTable:
			entry.Failf("unknown table; %s", s.suggestTable(entry.name))
		default:
			entry.Failf("unknown key; %s", s.suggestKey(entry.name, t))
		}
	}
}

func (s Schema) checkTable(v *Value, t *Table) {
	tables := []*Value{v}
	if t.Repeated && v.isList() {
		tables = v.items
	}
	for _, table := range tables {
		switch {
		case table.kind == unstable.Table && t.Repeated == v.isList():
			s.checkEntries(table, t)
		case v.kind != unstable.Table && !v.isList() && s.homes(v.name) != "":
			v.Failf("belongs %s", s.homes(v.name))
		case v.parent.parent != nil && v.parent.parent.isList():
			table.Want(`a table such as { NAME = "value" }`)
		default:
			table.Failf("must be a table, written %s", t.header())
		}
	}
}

func (s Schema) suggestTable(name string) string {
	var names, headers []string
	for _, t := range s {
		if _, last := t.split(); t.Path != "" {
			names, headers = append(names, last), append(headers, t.header())
		}
	}
	if near := nearest(name, names); near != "" {
		return "did you mean " + headers[slices.Index(names, near)] + "?"
	}
	return "this file can have " + strings.Join(headers, ", ")
}

// suggestKey prefers the same name in another table to a like one in this.
func (s Schema) suggestKey(name string, in *Table) string {
	near := nearest(name, in.Keys)
	if homes := s.homes(fold(name)); homes != "" && near != fold(name) {
		return "it belongs " + homes
	}
	if near != "" {
		return "did you mean " + near + "?"
	}
	var all []string
	for _, t := range s {
		all = append(all, t.Keys...)
	}
	if near = nearest(name, all); near != "" {
		return "did you mean " + near + ", " + s.homes(near) + "?"
	}
	if i := slices.IndexFunc(s, func(t Table) bool { return t.AnyKey && t.Secret }); i >= 0 && strings.Trim(name, "0123456789") == "" {
		return "it belongs " + s[i].place()
	}
	if len(in.Keys) == 0 {
		return "every key belongs under a table; " + s.suggestTable(name)
	}
	return "the keys here are " + strings.Join(in.Keys, ", ")
}

// homes says where a key of this name can be, or is empty.
func (s Schema) homes(name string) string {
	var places []string
	for _, t := range s {
		if slices.Contains(t.Keys, name) {
			places = append(places, t.place())
		}
	}
	return strings.Join(places, " or ")
}

// fold removes the differences that people do not see between two names.
func fold(name string) string {
	return strings.NewReplacer("-", "_", " ", "_").Replace(strings.ToLower(strings.TrimSpace(name)))
}

// nearest returns the candidate that name is likely a slip for, or is empty.
func nearest(name string, candidates []string) (best string) {
	if name = fold(name); len(name) > maxShown {
		return ""
	}
	least := maxShown
	for _, c := range candidates {
		d := levenshtein.ComputeDistance(name, fold(c))
		part := min(len(name), len(c)) >= 3 && (strings.Contains(c, name) || strings.Contains(name, c))
		if d < least && (part || d <= max(2, len(name)/3) && d < min(len(name), len(c))) {
			best, least = c, d
		}
	}
	return best
}
