package tomlfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// A key can be pasted anywhere, whole, cut or mistyped, so all of a file's text
// that a message quotes passes through here.
const (
	maxShown       = 40 // bytes
	maxShownDigits = 11 // hex digits, of a key's 32
	maxSecretName  = 15 // bytes: no spelling of a 16-byte key is this short
)

var (
	bareName = regexp.MustCompile(`^[\w-]+$`)
	hexGroup = regexp.MustCompile(`^(0[xX])?[[:xdigit:]]{4,}$`)
	// hexDecor is what people put around hex digits.
	hexDecor = regexp.MustCompile(`0[xX]|[:, -]`)
)

func hexDigits(s string) (n int) {
	for _, c := range s {
		if strings.ContainsRune("0123456789abcdefABCDEF", c) {
			n++
		}
	}
	return n
}

func harmless(s string) bool { return len(s) <= maxShown && hexDigits(s) <= maxShownDigits }

// keyLike reports whether s is a long run of hex, give or take a slip or two.
func keyLike(s string) bool {
	const slips = 2
	s = hexDecor.ReplaceAllString(s, "")
	return hexDigits(s) > maxShownDigits && len(s)-hexDigits(s) <= slips && !strings.Contains(s, "/")
}

// secret reports whether v is in a table that the schema marks Secret.
func (v *Value) secret() bool {
	for ; v != nil; v = v.parent {
		if t := v.file.schema.find(v.dotted((*Value).Name)); t != nil && t.Secret {
			return true
		}
	}
	return false
}

func (v *Value) shownName() string {
	switch {
	case !harmless(v.name), hexGroup.MatchString(v.name), len(v.name) > maxSecretName && v.secret():
		return "(name withheld)"
	case bareName.MatchString(v.name):
		return v.name
	}
	return strconv.Quote(v.name)
}

// instead ends a "must be" with what v is, as far as that is safe to say.
func (v *Value) instead() string {
	switch {
	case !v.Present():
		return ""
	case v.kind == unstable.Table:
		return ", not a table"
	case v.isList():
		return ", not a list"
	case v.secret():
		return ""
	case !harmless(v.text) && v.parent.isList():
		return fmt.Sprintf(" (item %d is not)", slices.Index(v.parent.items, v)+1)
	case !harmless(v.text):
		return ""
	case v.Quoted():
		return ", not " + strconv.Quote(v.text)
	}
	return ", not " + v.text
}
