package state_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/state"
)

func TestAStateFileOverItsLimitIsNamedAsSuch(t *testing.T) {
	text, err := state.Encode(new(state.State))
	if err != nil {
		t.Fatal(err)
	}
	for size, refused := range map[int]bool{1 << 20: false, 1<<20 + 1: true} {
		path := t.TempDir()
		if err := os.WriteFile(filepath.Join(path, state.FileName), []byte(string(text)+strings.Repeat(" ", size-len(text))), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := state.Load(open(t, path))
		if refused != (err != nil) || refused && (!errors.Is(err, state.ErrCorrupt) || !strings.Contains(err.Error(), "over 1 MiB")) {
			t.Errorf("%d bytes: %v", size, err)
		}
	}
}
