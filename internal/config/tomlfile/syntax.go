package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"
)

const (
	notUTF8  = "holds a character in an unknown encoding; save the file as UTF-8"
	badValue = `not a valid value: text needs quotes, as in "10s"; a number has no commas; true and false are in lower case`
)

// assignment matches a line as far as the = after its key.
var assignment = regexp.MustCompile(`^[ \t]*([\w-]+)[ \t]*=`)

// syntaxCauses puts the parser's messages, known by a phrase, in other words.
// Its own are never passed on, as they quote the text. The first match counts.
var syntaxCauses = []struct{ phrase, cause string }{
	{"escape", `a backslash in "double quotes" begins an escape; use 'single quotes' to mean it as it is`},
	{"control char", "holds a control character"},
	{"must be quoted", badValue},
	{"string", "the closing quote is missing"},
	{"table name", "a table's name needs its closing bracket, and has no spaces"},
	{"inline table", "a table in braces needs commas between its entries, and a closing }"},
	{"nested", "nested too deep"},
	{"array", "a list needs commas between its items, and a closing ]"},
	{"keyword", badValue},
	{"key", "expected name = value, a [table] or a # comment"},
	{"end of input", "the value is missing"},
	{"U+000A at start of value", "the value is missing"},
	{"'#' at start of value", "the value is missing"},
	{"expected value", "the value is missing"},
	{"leading zero", "a number cannot begin with 0; hex needs 0x or quotes"},
	{"expected newline", "unexpected text before the end of the line; text needs quotes, and a comment begins with #"},
}

func (b *builder) syntaxError(text []byte, err error) {
	fault, ok := errors.AsType[*unstable.ParserError](err)
	if !ok {
		b.table.Failf("not valid TOML")
		return
	}
	// The highlight is a slice of the text, so they end at the same capacity.
	offset := min(max(cap(text)-cap(fault.Highlight), 0), len(text))
	line := b.lineAt(offset)
	at := &Value{file: b.file, line: line}
	if m := assignment.FindSubmatch(text[bytes.LastIndexByte(text[:offset], '\n')+1:]); m != nil {
		at = b.table.child(string(m[1]), line)
	}
	at.Failf("%s", syntaxCause(fault.Message, text[offset:]))
}

// syntaxCause explains the parser's message about the start of rest.
func syntaxCause(message string, rest []byte) string {
	switch r, size := utf8.DecodeRune(rest); {
	case bytes.HasPrefix(rest, []byte("```")):
		return "a Markdown fence was pasted with the text; delete the lines that begin with ```"
	case size < 2:
	case r == utf8.RuneError:
		return notUTF8
	case unicode.Is(unicode.Quotation_Mark, r):
		return `curly quotes; use straight ones, "like these"`
	case !unicode.IsLetter(r):
		return fmt.Sprintf("the character %U, perhaps from a word processor, is allowed only in quotes; type it again", r)
	}
	for _, c := range syntaxCauses {
		if strings.Contains(message, c.phrase) {
			return c.cause
		}
	}
	return badValue
}
