package tun

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/stack/ipv6"
)

var (
	own   = netip.MustParseAddr("fd00::1")
	moved = netip.MustParseAddr("fd01::1")
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func opened(t *testing.T) *Device {
	t.Helper()
	d, err := Open("tsch0")
	must(t, err)
	t.Cleanup(func() { d.Close() })
	must(t, d.file.SetReadDeadline(time.Now().Add(time.Minute)))
	must(t, d.SetAddress(own))
	return d
}

func wantAddresses(t *testing.T, want string) {
	t.Helper()
	if got := strings.Fields(testenv.Run(t, "ip -brief address show tsch0"))[2:]; strings.Join(got, " ") != want {
		t.Errorf("the addresses are %v, want %q", got, want)
	}
}

// dropPrivilege takes every capability from this thread.
func dropPrivilege(t *testing.T) {
	t.Helper()
	must(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &new([2]unix.CapUserData)[0]))
}

func TestPacketsPassBothWaysAndNothingElseIsSent(t *testing.T) {
	testenv.Network(t)
	d := opened(t)
	wantAddresses(t, "fd00::1/64")
	if link := testenv.Run(t, "ip link show tsch0"); !strings.Contains(link, "UP> mtu 1280 ") {
		t.Error(link)
	}
	if routes := testenv.Run(t, "ip -6 route"); strings.Count(routes, "\n") != 1 || !strings.HasPrefix(routes, "fd00::/64 dev tsch0 ") {
		t.Error(routes)
	}

	here, there := netip.AddrPortFrom(own, 5678), netip.MustParseAddrPort("[fd00::2]:7")
	socket, err := net.DialUDP("udp6", net.UDPAddrFromAddrPort(here), net.UDPAddrFromAddrPort(there))
	must(t, err)
	defer socket.Close()
	must(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	_, err = socket.Write([]byte("out"))
	must(t, err)
	buffer := make([]byte, ipv6.MTU)
	n, err := d.Read(buffer)
	if _, _, data, _ := ipv6.Packet(buffer[:n]).UDP(); err != nil || string(data) != "out" {
		t.Errorf("the first packet is %x, %v", buffer[:n], err)
	}
	must(t, d.Write(ipv6.NewUDP(there, here, []byte("in"))))
	if n, err := socket.Read(buffer); err != nil || string(buffer[:n]) != "in" {
		t.Errorf("the socket got %q, %v", buffer[:n], err)
	}

	must(t, d.Close())
	if _, err := d.Read(buffer); !errors.Is(err, os.ErrClosed) || strings.Contains(testenv.Run(t, "ip link"), "tsch0") {
		t.Errorf("after Close, a read gives %v, or the interface is still there", err)
	}
}

func TestTheAddressMovesAndComesBackButOthersStay(t *testing.T) {
	testenv.Network(t)
	d := opened(t)
	testenv.Run(t, "ip link set tsch0 down")
	if d.Write(ipv6.NewICMP(moved, own, ipv6.EchoRequest, 0, nil)) == nil {
		t.Error("an interface that is down took a packet")
	}
	must(t, d.SetAddress(own))
	testenv.Run(t, "ip link set tsch0 up")
	testenv.Run(t, "ip route get fd00::2")

	testenv.Run(t, "ip address add fd09::1/64 dev tsch0")
	must(t, d.SetAddress(moved))
	wantAddresses(t, "fd01::1/64 fd09::1/64")
}

func TestAPersistentInterfaceIsLeftWithoutOurAddress(t *testing.T) {
	testenv.Network(t)
	testenv.Run(t, "ip tuntap add tsch0 mode tun")
	d := opened(t)
	wantAddresses(t, "fd00::1/64")
	must(t, d.Close())
	wantAddresses(t, "")
}

func TestAPreparedInterfaceTakesNoPrivilege(t *testing.T) {
	// Each step is what the error after the one before asks for.
	steps := []string{
		"ip tuntap add tsch0 mode tun user 0",
		"ip link set tsch0 mtu 1280 addrgenmode none up",
		"ip address add fd00::1/64 dev tsch0 nodad",
	}
	for done := range len(steps) + 1 {
		t.Run("", func(t *testing.T) {
			testenv.Network(t)
			for _, step := range steps[:done] {
				testenv.Run(t, step)
			}
			dropPrivilege(t)
			d, err := Open("tsch0")
			if err == nil {
				err = errors.Join(d.SetAddress(own), d.Close())
			}
			if done == len(steps) {
				must(t, err)
				wantAddresses(t, "fd00::1/64")
				return
			}
			wantError(t, err, "CAP_NET_ADMIN")
			wantError(t, err, steps[done])
		})
	}
}

func TestErrorsNameTheRemedy(t *testing.T) {
	_, err := open(filepath.Join(t.TempDir(), "tun"), "tsch0")
	wantError(t, err, "modprobe tun")

	testenv.Network(t)
	opened(t)
	for name, want := range map[string]string{"tsch0": "another program has tsch0 open", "lo": "another kind of interface"} {
		_, err := Open(name)
		wantError(t, err, want)
	}

	must(t, os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0))
	d, err := Open("tsch1")
	must(t, err)
	defer d.Close()
	wantError(t, d.SetAddress(own), "net.ipv6.conf.default.disable_ipv6")
}

func TestDeletionEndsAWaitingRead(t *testing.T) {
	testenv.Network(t)
	d, ended := opened(t), make(chan error)
	must(t, d.file.SetReadDeadline(time.Time{}))
	go func() { _, err := d.Read(make([]byte, 1)); ended <- err }()
	testenv.Run(t, "ip link delete tsch0")
	select {
	case err := <-ended:
		wantError(t, err, "tsch0 was deleted")
	case <-time.After(time.Minute):
		t.Error("the read waits on")
	}
	wantError(t, d.SetAddress(own), "tsch0 was deleted")
}

func TestARivalIsARouteIntoThePrefix(t *testing.T) {
	testenv.Network(t)
	d := opened(t)
	testenv.Run(t, "ip route add fd00::/48 dev lo")
	testenv.Run(t, "ip route add fd01::/64 dev lo")
	if ours, theirs := d.Rival(own), d.Rival(moved); ours != "" || theirs != "lo" {
		t.Errorf("got %q and %q", ours, theirs)
	}
}
