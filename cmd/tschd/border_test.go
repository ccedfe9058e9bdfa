package main

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/testenv"
)

// newBorderSite is a line of four with an interface, in a network namespace that
// the test's goroutine is in too.
func newBorderSite(t *testing.T, config, scenario string) *site {
	t.Helper()
	s := newSite(t, siteConfig+"network.tun = 'tsch0'\n"+config)
	s.write("cluster.toml", "topology.nodes = 4\n"+scenario)
	testenv.Network(t)
	testenv.Program(t, "ping")
	return s
}

func (s *site) routed() *control.Status {
	s.Helper()
	return s.await("three routes", func(st *control.Status) bool { return st.RoutedMembers() == 3 })
}

// prints repeats a command until its output has a text, since the air loses packets.
func (s *site) prints(command, want string) {
	s.Helper()
	words := strings.Fields(command)
	s.eventually(fmt.Sprintf("%q from %s", want, command), func() bool {
		out, _ := exec.CommandContext(s.Context(), words[0], words[1:]...).CombinedOutput()
		return strings.Contains(string(out), want) && !strings.Contains(string(out), "wrong data")
	})
}

const pingOnce = "ping -6 -n -c 1 -W 5 "

func (s *site) socket(port int) *net.UDPConn {
	s.Helper()
	conn, err := net.ListenUDP("udp6", &net.UDPAddr{Port: port})
	s.must(err)
	s.Cleanup(func() { conn.Close() })
	return conn
}

func receive(conn *net.UDPConn) ([]byte, string) {
	buffer := make([]byte, 2000)
	_ = conn.SetReadDeadline(time.Now().Add(3 * time.Second))
	n, from, _ := conn.ReadFromUDPAddrPort(buffer)
	return buffer[:max(0, n)], from.String()
}

// sysctls returns the namespace's settings, but for those of our interface.
func (s *site) sysctls() string {
	s.Helper()
	var all strings.Builder
	for _, pattern := range []string{"ipv6/*", "ipv6/icmp/*", "ipv[46]/conf/all/*", "ipv[46]/conf/default/*", "ipv[46]/conf/lo/*"} {
		paths, _ := filepath.Glob("/proc/sys/net/" + pattern)
		if len(paths) == 0 {
			s.Fatalf("no sysctl is called %s", pattern)
		}
		for _, path := range paths {
			value, _ := os.ReadFile(path) // some are folders
			fmt.Fprintf(&all, "%s %s\n", path, value)
		}
	}
	return all.String()
}

func TestPingReachesAMemberThreeHopsAway(t *testing.T) {
	for _, schedule := range []string{"minimal", "orchestra"} {
		t.Run(schedule, func(t *testing.T) {
			s := newBorderSite(t, fmt.Sprintf("network.schedule = %q", schedule), "")
			before := s.sysctls()
			s.start().routed()
			s.prints(pingOnce+"-s 16 fd00::4", "24 bytes from fd00::4: icmp_seq=1 ttl=62")
			s.prints(pingOnce+"-s 1232 -M do fd00::4", "1240 bytes from fd00::4")
			s.prints(pingOnce+"-t 2 fd00::4", "From fd00::3 icmp_seq=1 Time exceeded")
			s.command("status").want(t, 0, `(?s)Address +fd00::1 on tsch0.*routes to 3 of 3.*0200000000000004 +fd00::4 +3 `, "^$")
			if routes := testenv.Run(t, "ip -6 route"); s.sysctls() != before || strings.Count(routes, "\n") != 1 {
				t.Errorf("a sysctl has changed, or there is a route too many:\n%s", routes)
			}
			s.signal(syscall.SIGTERM)
			s.exits(0, `the interface tsch0 has the address fd00::1/64`)
		})
	}
}

func TestUDPPassesBetweenTheHostAndMembers(t *testing.T) {
	s := newBorderSite(t, "", "traffic.period = '10s'")
	s.start().routed()
	s.await("refusals held back", func(st *control.Status) bool { return st.Drops["tun_error_limit"] > 0 })
	readings := s.socket(5678)
	s.eventually("a reading", func() bool {
		data, from := receive(readings)
		return len(data) == 40 && from == "[fd00::4]:8765"
	})

	client, message := s.socket(0), bytes.Repeat([]byte("echo"), 100)
	s.eventually("an echo", func() bool {
		_, err := client.WriteToUDPAddrPort(message, netip.MustParseAddrPort("[fd00::4]:7"))
		s.must(err)
		data, from := receive(client)
		return bytes.Equal(data, message) && from == "[fd00::4]:7"
	})

	closed, err := net.Dial("udp6", "[fd00::4]:5683")
	s.must(err)
	defer closed.Close()
	s.eventually("a refusal that finds its socket", func() bool {
		_ = closed.SetDeadline(time.Now().Add(3 * time.Second))
		_, errWrite := closed.Write(message)
		_, errRead := closed.Read(make([]byte, 1))
		return errors.Is(errors.Join(errWrite, errRead), syscall.ECONNREFUSED)
	})
}

// otherHost joins 2001:db8::2 to the site, and returns what runs a command on it.
func (s *site) otherHost() (there string) {
	s.Helper()
	other := exec.CommandContext(s.Context(), "sleep", "1h")
	other.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	s.must(other.Start())
	s.Cleanup(func() { _ = other.Wait() })
	there = fmt.Sprintf("%s --target %d --net ", testenv.Program(s.T, "nsenter"), other.Process.Pid)
	for _, command := range []string{
		fmt.Sprint("ip link add lan up type veth peer name lan netns ", other.Process.Pid),
		"ip address add 2001:db8::1/64 dev lan nodad",
		there + "ip link set lan up",
		there + "ip address add 2001:db8::2/64 dev lan nodad",
		there + "ip route add fd00::/64 via 2001:db8::1",
	} {
		testenv.Run(s.T, command)
	}
	return there
}

func (s *site) forward() {
	s.Helper()
	s.must(os.WriteFile("/proc/sys/net/ipv6/conf/all/forwarding", []byte("1"), 0))
}

func TestAnotherHostReachesMembersOnceOursForwards(t *testing.T) {
	s := newBorderSite(t, "", "")
	there := s.otherHost()
	s.start().routed()
	s.prints(there+pingOnce+"fd00::1", "64 bytes from fd00::1")
	s.prints(there+pingOnce+"-W 1 fd00::2", "100% packet loss")

	s.forward()
	s.prints(there+pingOnce+"-s 1232 fd00::4", "1240 bytes from fd00::4: icmp_seq=1 ttl=61")
	s.prints(there+pingOnce+"fd00::99", "From fd00::1 icmp_seq=1 Destination unreachable: Address unreachable")
	s.prints(there+pingOnce+"-s 1233 fd00::4", "Packet too big: mtu=1280")
}

func TestErrorsForTheHostAreRateLimited(t *testing.T) {
	for reason, c := range map[string]struct{ size, kind int }{"ip_no_route": {16, 1}, "ip_too_big": {1233, 2}} {
		t.Run(reason, func(t *testing.T) {
			s := newBorderSite(t, "realtime.priority = 0", "")
			s.write("tschd.toml", strings.Replace(s.read("tschd.toml"), "= 20", "= 1", 1))
			s.start().synced()
			testenv.Run(t, "ip link set tsch0 mtu 1500") // or the kernel would answer for us
			const sent = 100
			client, began := s.socket(0), time.Now()
			for i := range sent { // the kernel learns each address's MTU
				_, err := client.WriteToUDPAddrPort(make([]byte, c.size), netip.MustParseAddrPort(fmt.Sprintf("[fd00::1:%d]:7", i)))
				s.must(err)
			}
			s.await("the drops", func(st *control.Status) bool { return st.Drops[reason] == sent })
			counters, err := os.ReadFile("/proc/thread-self/net/snmp6")
			s.must(err)
			var got int
			_, count, _ := strings.Cut(string(counters), fmt.Sprintf("Icmp6InType%d ", c.kind))
			if _, err := fmt.Sscan(count, &got); err != nil || got < 10 || got > 11+int(2*time.Since(began).Seconds()) {
				t.Errorf("%d errors in %v; %v", got, time.Since(began), err)
			}
		})
	}
}

func TestAFloodFromTheHostCostsNoEventsAndNoMembers(t *testing.T) {
	s := newBorderSite(t, "", "")
	from := s.start().routed().ASN
	client, message := s.socket(0), make([]byte, 1232)
	const slots = 6000
	s.await("a minute of flood", func(st *control.Status) bool {
		for range 200 {
			_, _ = client.WriteToUDPAddrPort(message, netip.MustParseAddrPort("[fd00::4]:9")) // the kernel may refuse some
		}
		return st.ASN > from+slots && st.Drops["ip_congested"] > 100
	})
	s.prints(pingOnce+"fd00::4", "64 bytes from fd00::4")
	if st := s.routed(); st.Drops["backlog"] > 0 || s.logCount("warning: (member|no route)|error") > 0 {
		t.Errorf("the drops are %v, and the log:\n%s", st.Drops, s.read("log"))
	}
}

func TestAMemberLearnsItsAddressAndPingsItsHead(t *testing.T) {
	s := newBorderSite(t, "node.role = 'member'\nemulation.node = 3\nnetwork.prefix = '2001:db8:7::/64'", "")
	s.start().await("a route", func(st *control.Status) bool { return st.Routed })
	s.prints(pingOnce+"-s 1232 2001:db8:7::1", "1240 bytes from 2001:db8:7::1")
	s.prints(pingOnce+"2001:db8:7::4", "64 bytes from 2001:db8:7::4")
	s.command("status").want(t, 0, `Address +2001:db8:7::3 on tsch0\nRouting .*, reachable from the head`, "^$")

	testenv.Run(t, "ip link set tsch0 down")
	testenv.Run(t, "ip link set tsch0 up")
	s.prints(pingOnce+"2001:db8:7::1", "64 bytes from 2001:db8:7::1")
}

func TestRunSaysWhatIsWrongWithItsInterface(t *testing.T) {
	s := newBorderSite(t, "", "")
	testenv.Run(t, "ip tuntap add tsch0 mode tap")
	s.start().exits(exitFailed, "network.tun: the name tsch0 is .* taken")
	if _, err := os.Stat(s.path("state")); err == nil {
		t.Error("a folder was left behind")
	}
	testenv.Run(t, "ip link delete tsch0")

	testenv.Run(t, "ip route add fd00::/64 dev lo")
	s.start().logs("warning: lo has a route into the cluster's prefix")
	testenv.Run(t, "ip link delete tsch0")
	s.exits(exitFailed, "network.tun: the interface tsch0 was deleted")
}
