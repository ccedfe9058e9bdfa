// Package tun is the network interface by which a host reaches the cluster. It
// changes nothing but that interface, and on it only what is not right already, so
// one that root has prepared takes no privilege.
package tun

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// clonePath is the device from which TUN interfaces are made.
const clonePath = "/dev/net/tun"

// Device is an open interface. Read, Write and SetAddress may each have a goroutine.
type Device struct {
	name  string
	file  *os.File
	link  netlink.Link // as it was found; its index outlasts a renaming
	added netip.Addr   // the address that is ours to remove
}

// Open makes an interface, or attaches to a persistent one, and brings it up.
func Open(name string) (*Device, error) { return open(clonePath, name) }

func open(path, name string) (*Device, error) {
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("cannot open %s: %w; give it mode 0666, and let the service or container use it", path, err)
	case err != nil:
		return nil, fmt.Errorf("cannot open %s: %w; run modprobe tun, or pass the device into the container", path, err)
	}
	if err := attach(fd, name); err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	// Only now, because the poller takes an unattached descriptor for a broken one.
	d := &Device{name: name, file: os.NewFile(uintptr(fd), name)}
	if err := d.bringUp(); err != nil {
		return nil, errors.Join(err, d.file.Close())
	}
	return d, nil
}

func attach(fd int, name string) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return fmt.Errorf("%q is too long for an interface's name", name)
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	switch err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); {
	case err == nil:
		return nil
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("making %s needs CAP_NET_ADMIN: use the systemd service, or have root prepare it, beginning with "+
			"ip tuntap add %[1]s mode tun user %d", name, os.Geteuid())
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("another program has %s open; stop it, or choose another name", name)
	case errors.Is(err, unix.EINVAL):
		return fmt.Errorf("the name %s is reserved, or taken by another kind of interface; choose another", name)
	default:
		return fmt.Errorf("making %s: %w", name, err)
	}
}

// Read waits for a packet from the host, and cuts it to fit. Close ends the wait.
func (d *Device) Read(packet []byte) (int, error) {
	n, err := d.file.Read(packet)
	if err != nil && !errors.Is(err, os.ErrClosed) {
		// Which error a deletion gives depends on whether the read or the poller meets it.
		return 0, d.deleted()
	}
	return n, err
}

func (d *Device) deleted() error {
	return fmt.Errorf("the interface %s was deleted; start the daemon again to make it anew", d.name)
}

// Write gives the host a packet. It never waits, and fails while the interface is down.
func (d *Device) Write(packet []byte) error {
	conn, err := d.file.SyscallConn()
	if err != nil {
		return err
	}
	var failure error
	err = conn.Control(func(fd uintptr) { _, failure = unix.Write(int(fd), packet) })
	return errors.Join(err, failure)
}

// Close removes the interface. A persistent one loses only the address that we gave
// it. It must not be called during SetAddress.
func (d *Device) Close() error {
	return errors.Join(d.removeAddress(), d.file.Close())
}
