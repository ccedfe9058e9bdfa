package state

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
)

// errDiskFailed is what a MemoryDisk returns once its steps have run out.
var errDiskFailed = errors.New("emulated disk failure")

// MemoryDisk is a Disk for simulated nodes, which knows what would outlast a power cut.
type MemoryDisk struct {
	// Fail, if set, is asked before each step that changes the disk.
	Fail func() bool
	// Writes counts the files written.
	Writes int

	names, durable map[string]*memoryFile
}

type memoryFile struct{ data, durable []byte }

// NewMemoryDisk returns an empty disk.
func NewMemoryDisk() *MemoryDisk {
	return &MemoryDisk{names: map[string]*memoryFile{}, durable: map[string]*memoryFile{}}
}

// PowerCut drops the content that was not synced. Entries that were not synced
// may or may not have reached the card, as keepEntries says.
func (d *MemoryDisk) PowerCut(keepEntries bool) {
	if keepEntries {
		d.durable = maps.Clone(d.names)
	}
	d.names = maps.Clone(d.durable)
	for _, f := range d.names {
		f.data = f.durable
	}
}

func (d *MemoryDisk) failed() bool { return d.Fail != nil && d.Fail() }

// Read implements Disk.
func (d *MemoryDisk) Read(name string) ([]byte, error) {
	if f := d.names[name]; f != nil {
		return slices.Clone(f.data), nil
	}
	return nil, fs.ErrNotExist
}

// Write implements Disk.
func (d *MemoryDisk) Write(name string, data []byte) error {
	if d.failed() {
		return errDiskFailed
	}
	d.Writes++
	d.names[name] = &memoryFile{data: slices.Clone(data)}
	return nil
}

// Sync implements Disk.
func (d *MemoryDisk) Sync(name string) error {
	switch f := d.names[name]; {
	case d.failed():
		return errDiskFailed
	case name == ".":
		d.durable = maps.Clone(d.names)
	case f == nil:
		return fs.ErrNotExist
	default:
		f.durable = f.data
	}
	return nil
}

// Rename implements Disk.
func (d *MemoryDisk) Rename(from, to string) error {
	switch {
	case d.failed():
		return errDiskFailed
	case d.names[from] == nil:
		return fs.ErrNotExist
	}
	d.names[to] = d.names[from]
	delete(d.names, from)
	return nil
}
