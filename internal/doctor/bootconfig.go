package doctor

import (
	"fmt"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// maxIncludes bounds the files read, so that one which includes itself ends.
const maxIncludes = 32

// bootConfig is what a Pi's firmware takes from config.txt at the next boot.
type bootConfig struct {
	path     string // empty if there is none to read
	settings []bootSetting
}

type bootSetting struct {
	key, value string
	place      string // file:line
	// doubtful is set under a filter that only the firmware can judge, such as [gpio4=1].
	doubtful bool
}

// bootReader follows the filters in force. One of a kind replaces the last of
// that kind, and [all] ends them all.
type bootReader struct {
	bootConfig
	files                      fs.FS
	filters                    []string // of this model
	otherModel, none, doubtful bool
	opened                     int
}

var modelFilter = regexp.MustCompile(`^(pi|cm)\d\w*\+?$`)

func readBootConfig(files fs.FS, filters []string) bootConfig {
	// Where both exist, the second only says that the file has moved.
	for _, name := range []string{"/boot/firmware/config.txt", "/boot/config.txt"} {
		r := bootReader{bootConfig: bootConfig{path: name}, files: files, filters: filters}
		if r.read(name) {
			return r.bootConfig
		}
	}
	return bootConfig{}
}

// read reports whether the file could be read. The firmware too skips an include that cannot.
func (r *bootReader) read(name string) bool {
	if r.opened++; r.opened > maxIncludes {
		return false
	}
	text, err := fs.ReadFile(r.files, name[1:])
	for i, line := range strings.Split(string(text), "\n") {
		line, _, _ = strings.Cut(line, "#")
		line = strings.TrimSpace(line)
		words := strings.Fields(line)
		switch key, value, isSetting := strings.Cut(line, "="); {
		case strings.HasPrefix(line, "["):
			r.filter(strings.ToLower(strings.Trim(line, "[]")))
		case r.otherModel || r.none:
		case len(words) == 2 && words[0] == "include":
			r.read(path.Join(path.Dir(r.path), words[1]))
		case isSetting:
			r.settings = append(r.settings, bootSetting{key, value, fmt.Sprintf("%s:%d", name, i+1), r.doubtful})
		}
	}
	return err == nil
}

func (r *bootReader) filter(name string) {
	switch {
	case name == "all":
		r.otherModel, r.none, r.doubtful = false, false, false
	case name == "none":
		r.none = true
	case modelFilter.MatchString(name):
		r.otherModel = !slices.Contains(r.filters, name)
	default:
		r.doubtful = true
	}
}

// number returns the last value that a key is sure to have been given.
func (b bootConfig) number(key string, absent int) int {
	for _, s := range slices.Backward(b.settings) {
		if n, err := strconv.Atoi(s.value); s.key == key && !s.doubtful && err == nil {
			return n
		}
	}
	return absent
}

// radioOverlay returns a line that gives a transceiver to the kernel, or nil.
func (b bootConfig) radioOverlay() *bootSetting {
	for _, s := range b.settings {
		name, _, _ := strings.Cut(strings.Replace(s.value, ":", ",", 1), ",")
		if s.key == "dtoverlay" && (name == "at86rf233" || name == "cc2520") {
			s.value = name
			return &s
		}
	}
	return nil
}

// enablesSPI reports whether the last word on dtparam=spi is on.
func (b bootConfig) enablesSPI() (on bool) {
	for _, s := range b.settings {
		for param := range strings.SplitSeq(s.value, ",") {
			if name, value, _ := strings.Cut(param, "="); s.key == "dtparam" && name == "spi" && !s.doubtful {
				on = slices.Contains([]string{"", "on", "true", "yes", "1"}, value)
			}
		}
	}
	return on
}
