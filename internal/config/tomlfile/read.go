// Package tomlfile reads TOML as people save it, and reports each fault as one
// line, "file:line: key: cause", that never holds the text of a key.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"syscall"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// maxSize is the size of the largest file, in bytes.
const maxSize = 1 << 20

var errTooLarge = errors.New("larger than the limit of 1 MiB")

// Read returns the start of a regular file, enough for Parse to tell that it
// is too large, and the permissions of the very file that was read.
func Read(path string) ([]byte, fs.FileMode, error) {
	// Without O_NONBLOCK, opening a FIFO waits for a writer.
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		return nil, 0, fileError(path, err)
	}
	defer f.Close()
	info, err := f.Stat()
	switch {
	case err != nil:
		return nil, 0, fileError(path, err)
	case info.IsDir():
		return nil, 0, fmt.Errorf("%s: is a folder, not a file", path)
	case !info.Mode().IsRegular():
		return nil, 0, fmt.Errorf("%s: is a pipe or a device, not a file", path)
	}
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, 0, fileError(path, err)
	}
	return data, info.Mode().Perm(), nil
}

// fileError drops the name of the system call, which tells a user nothing.
func fileError(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}

// normalize returns data as UTF-8 with LF line ends. Bytes of a legacy code
// page become U+FFFD, which does no harm in a comment and is refused elsewhere.
func normalize(data []byte) ([]byte, error) {
	if len(data) > maxSize {
		return nil, errTooLarge
	}
	text, err := encodingOf(data).NewDecoder().Bytes(data)
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("not a text file, or damaged: it holds zero bytes")
	}
	text = bytes.TrimLeft(text, "\ufeff")
	text = bytes.TrimSuffix(text, []byte("\x1a")) // the end-of-file mark of DOS
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	return plainSpaces(bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))), nil
}

// beforeQuotes matches a line as far as its first quote.
var beforeQuotes = regexp.MustCompile(`(?m)^[^"'\n]+`)

// plainSpaces replaces the no-break spaces that come with text copied from a web
// page, only where they cannot be part of a value.
func plainSpaces(text []byte) []byte {
	noBreak := []byte("\u00a0")
	multiline := bytes.Contains(text, []byte(`"""`)) || bytes.Contains(text, []byte("'''"))
	if multiline || !bytes.Contains(text, noBreak) {
		return text
	}
	return beforeQuotes.ReplaceAllFunc(text, func(start []byte) []byte {
		return bytes.ReplaceAll(start, noBreak, []byte(" "))
	})
}

// encodingOf goes by the byte-order mark. Without one, a TOML file begins with
// an ASCII character, whose zero byte gives UTF-16 away.
func encodingOf(data []byte) encoding.Encoding {
	begins := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case begins("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case begins("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case begins("\xff\xfe"), len(data) > 1 && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case begins("\xfe\xff"), begins("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF8
}
