package sim_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/testenv"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/stack/ipv6"
)

// routingCapture holds every kind of packet: a start, readings, pings, an error, a new
// version and poison.
func routingCapture(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "air.pcap")
	file := must(os.Create(path))
	w := capture.NewWriter(file)
	r := start(t, 1, "topology.nodes = 4\ntraffic.period = '20s'\nnetwork = { schedule = 'orchestra', security = 'none' }")
	r.CaptureTo(w)
	r.until("routed", 3*minute, routed)
	r.wait(minute)
	r.ping(4, 16)
	r.ping(4, 1232)
	last := r.station(4).Control
	last.Send(ipv6.NewICMP(last.Address(), last.Address().Next(), ipv6.EchoRequest, 0, make([]byte, 20)))
	r.wait(5 * second)
	r.apply(config.Restart, 5*second, head)
	r.wait(minute)
	r.apply(config.PowerOff, 0, head)
	r.wait(90 * second)
	if err := errors.Join(w.Flush(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTsharkFindsNothingWrongInRPLAndUDP(t *testing.T) {
	t.Parallel()
	args := []string{"-n", "-r", routingCapture(t), "-T", "fields", "-E", "occurrence=f", "-o", "6lowpan.context0:fd00::/64", "-o", "udp.check_checksum:TRUE"}
	for _, field := range strings.Fields("_ws.malformed _ws.expert.message icmpv6.type icmpv6.code icmpv6.checksum.status udp.dstport udp.checksum.status") {
		args = append(args, "-e", field)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "tshark"), args...)
	cmd.Env = append(os.Environ(), "WIRESHARK_CONFIG_DIR="+t.TempDir())
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	kinds := map[string]int{}
	for line := range strings.Lines(string(out)) {
		kinds[strings.Join(strings.Fields(line), " ")]++
	}
	// A checksum's status is 1 when it is good, and frames without IPv6 show nothing.
	for _, kind := range []string{"", "155 0 1", "155 1 1", "155 2 1", "155 3 1", "128 0 1", "129 0 1", "1 3 1", fmt.Sprint(cluster.ReadingPort, " 1"), fmt.Sprint(wire.Port, " 1")} {
		if kinds[kind] == 0 {
			t.Errorf("no %q", kind)
		}
		delete(kinds, kind)
	}
	if len(kinds) > 0 {
		t.Errorf("tshark also shows %v", kinds)
	}
}
