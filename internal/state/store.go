package state

import (
	"errors"
	"fmt"
	"io/fs"
)

// FileName is the state file's name in the state folder.
const FileName = "state.json"

const draftName = FileName + ".new"

// Disk is a folder, in the steps between which power can fail.
type Disk interface {
	// Read returns a file's content, or an error that is fs.ErrNotExist.
	Read(name string) ([]byte, error)
	// Write creates or replaces a file. A power cut may leave any part of it.
	Write(name string, data []byte) error
	// Sync makes a file's content durable; with the name ".", the folder's entries.
	Sync(name string) error
	Rename(from, to string) error
}

// ErrCorrupt is for a state file that cannot be believed.
var ErrCorrupt = errors.New("corrupt")

// Load reads the state. Without a file it returns fs.ErrNotExist.
func Load(d Disk) (*State, error) {
	text, err := d.Read(FileName)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fs.ErrNotExist
	} else if err != nil {
		return nil, err
	}
	s, err := Decode(text)
	if err != nil && !errors.Is(err, ErrNewer) {
		return nil, fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	return s, err
}

// Save replaces the state. Whenever power fails, Load finds the old or the new,
// and once Save has returned nil, the new.
func Save(d Disk, s *State) error {
	text, err := Encode(s)
	if err != nil {
		return err
	}
	if err := d.Write(draftName, text); err != nil {
		return err
	}
	if err := d.Sync(draftName); err != nil {
		return err
	}
	if err := d.Rename(draftName, FileName); err != nil {
		return err
	}
	return d.Sync(".")
}
