package config

import (
	"encoding/json"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// emulated is the shortest config: it needs no wiring.
const emulated = "\n[emulation]"

func writeFile(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustDaemon(t *testing.T, text string) *Daemon {
	t.Helper()
	d, err := parseDaemon("/etc/tschd/f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

// checkRefusals parses each text as the file "f", and wants an error that begins so.
func checkRefusals[T any](t *testing.T, parse func(string, []byte) (T, error), cases map[string]string) {
	t.Helper()
	for text, want := range cases {
		if _, err := parse("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestDaemonDefaults(t *testing.T) {
	equal(t, mustDaemon(t, `radio.board = "openlabs"`), &Daemon{
		Node:     Node{Role: Head, Keys: "/etc/tschd/keys.toml", StateDir: "/var/lib/tschd", Socket: "/run/tschd/control"},
		Radio:    board.Openlabs(),
		Realtime: Realtime{Priority: 40, CPU: AnyCPU},
		Log:      Log{slog.LevelInfo},
		Network: Network{
			PAN: 0xabcd, Timeslot: frame.Timeslot10ms(), Schedule: Minimal, Slotframe: 7, Hopping: frame.DefaultHopping(),
			EBPeriod: 10 * time.Second, KeepAlive: 5 * time.Second, Security: security.EncMIC32, Prefix: netip.MustParsePrefix("fd00::/64"),
			Context: netip.MustParsePrefix("fd00::/64"), Objective: MRHOF, IdleListening: true,
		},
		Thresholds: Thresholds{3, 3, 120 * time.Second, 7, 10 * time.Second, 5 * time.Minute, Defence{
			Witnesses: 2, FaultAge: 5 * time.Minute, BlacklistTTL: 24 * time.Hour, TimeTolerance: 20 * time.Microsecond,
			MaxDelay: 15 * time.Microsecond, PathSuccess: 0.99, MaxPaths: 3, HostRate: 2, FloodPackets: 100,
		}},
		Protection:  Protection{SMTSF: true},
		ClusterTime: ClusterTime{Protocol: NoProtocol, Round: 10 * time.Second, Cells: 64, Quorum: 0.75, MaxSteer: 10, Holdover: time.Hour},
	})
}

func TestTheExampleConfigShowsTheDefaults(t *testing.T) {
	text, err := os.ReadFile("../../configs/tschd.toml")
	if err != nil {
		t.Fatal(err)
	}
	want := mustDaemon(t, `radio.board = "openlabs"`)
	equal(t, mustDaemon(t, string(text)), want)

	lines := strings.Split(string(text), "\n")
	for i, line := range lines {
		if words := strings.Fields(line); len(words) > 2 && words[0] == "#" && words[2] == "=" {
			lines[i] = line[1:]
		}
	}
	equal(t, mustDaemon(t, strings.Join(lines, "\n")), want)
}

// changes holds a value other than that of the base for every key with a Setting:
// as written, then as printed.
var changes = map[string][2]string{
	"node.keys":                   {`"../k"`, "/etc/k"},
	"node.state_dir":              {`"state"`, "/etc/tschd/state"},
	"node.socket":                 {`"/tmp/s"`, "/tmp/s"},
	"node.eui64":                  {`"00:12:4B:00:14:B5:D9:01"`, "00124b0014b5d901"},
	"node.create_keys":            {"true", "true"},
	"node.allow_published_keys":   {"true", "true"},
	"radio.spi":                   {`"/dev/spidev1.0"`, "/dev/spidev1.0"},
	"radio.spi_hz":                {"4e6", "4000000"},
	"radio.gpiochip":              {`"pinctrl-rp1"`, "pinctrl-rp1"},
	"radio.interrupt_pin":         {"5", "5"},
	"radio.reset_pin":             {"0", "0"},
	"radio.trigger_pin":           {"22", "22"},
	"radio.regulator_pin":         {"27", "27"},
	"radio.trigger_gpio":          {"3", "3"},
	"radio.crystal_trim":          {"0xF", "15"},
	"radio.power_dbm":             {"-18", "-18"},
	"realtime.priority":           {"0", "0"},
	"realtime.cpu":                {"3", "3"},
	"emulation.speed":             {"0.5", "0.5"},
	"metrics.listen":              {"9464", "127.0.0.1:9464"},
	"log.level":                   {`"Warning"`, "warn"},
	"network.pan_id":              {"0", "0x0000"},
	"network.timeslot":            {`"15 ms"`, "15ms"},
	"network.slotframe":           {"101", "101"},
	"network.hopping":             {"[11, 26, 11]", "[11, 26, 11]"},
	"network.eb_period":           {`"1s"`, "1s"},
	"network.keepalive":           {`"12s"`, "12s"},
	"network.security":            {`"MIC-128"`, "mic-128"},
	"network.cca":                 {"true", "true"},
	"network.prefix":              {`"2001:DB8:0:1::/64"`, "2001:db8:0:1::/64"},
	"network.context":             {`"fd01::/64"`, "fd01::/64"},
	"network.objective":           {`"OF0"`, "of0"},
	"network.idle_listening":      {"false", "false"},
	"network.tun":                 {`"tsch0"`, "tsch0"},
	"thresholds.rank_faults":      {"1", "1"},
	"thresholds.firewall_reports": {"5", "5"},
	"thresholds.sync_timeout":     {`"10.001s"`, "10.001s"},
	"thresholds.max_retries":      {"0", "0"},
	"thresholds.queue_age":        {`"1m"`, "1m0s"},
	"thresholds.member_timeout":   {`"1h"`, "1h0m0s"},
	"thresholds.witnesses":        {`3`, "3"},
	"thresholds.fault_age":        {`"1m"`, "1m0s"},
	"thresholds.blacklist_ttl":    {`"0s"`, "0s"},
	"thresholds.time_tolerance":   {`"50us"`, "50µs"},
	"thresholds.path_success":     {`0.5`, "0.5"},
	"thresholds.max_paths":        {`5`, "5"},
	"thresholds.usage_weight":     {`0.25`, "0.25"},
	"thresholds.host_rate":        {`0.5`, "0.5"},
	"thresholds.flood_packets":    {`7`, "7"},
	"thresholds.max_delay":        {`"30us"`, "30µs"},
	"cluster_time.round":          {`"1m"`, "1m0s"},
	"cluster_time.groups":         {`[["02:00:00:00:00:00:00:01", "0200000000000002"]]`, "[[0200000000000001 0200000000000002]]"},
	"cluster_time.cells":          {`8`, "8"},
	"cluster_time.quorum":         {`0.85`, "0.85"},
	"cluster_time.bridge_weight":  {`3`, "3"},
	"cluster_time.max_steer_ppm":  {`0`, "0"},
	"cluster_time.holdover":       {`"0s"`, "0s"},
	"cluster_time.indicator":      {`true`, "true"},
	"cluster_time.protocol":       {`"Median"`, "median"},
	"chrony.socket":               {`"/run/chrony.tschd.sock"`, "/run/chrony.tschd.sock"},
	"protection.smtsf":            {`false`, "false"},
	"protection.observe_only":     {`true`, "true"},
	"firewall.block":              {`["2001:db8:bad::1/48", "2001:db8::7"]`, "[2001:db8:bad::/48, 2001:db8::7/128]"},
}

func TestEachKeyChangesItsOwnSettingAndNoOther(t *testing.T) {
	const base = "radio.board = 'lab11'\nnode.role = 'member'" + emulated
	// These change several settings.
	elsewhere := []string{"radio.chip", "radio.board", "node.role", "emulation.scenario", "emulation.node", "network.schedule"}
	hot := []string{"cluster_time.", "chrony.", "thresholds.", "protection.", "log.level", "firewall.", "node.keys", "node.allow_published_keys", "node.create_keys"}
	before := mustDaemon(t, base).Settings()
	for _, table := range daemonSchema {
		for _, name := range table.Keys {
			key := table.Path + "." + name
			if slices.Contains(elsewhere, key) {
				continue
			}
			var changed []Setting
			for i, s := range mustDaemon(t, key+" = "+changes[key][0]+"\n"+base).Settings() {
				if s != before[i] {
					changed = append(changed, s)
				}
			}
			isHot := slices.ContainsFunc(hot, func(prefix string) bool { return strings.HasPrefix(key, prefix) })
			equal(t, changed, []Setting{{key, changes[key][1], isHot}})
		}
	}
}

func TestMetricsAreOnLoopbackUnlessAnAddressIsGiven(t *testing.T) {
	for text, want := range map[string]string{
		`":80"`: "127.0.0.1:80", `"localhost:80"`: "127.0.0.1:80", `"[::1]:80"`: "[::1]:80", `"0.0.0.0:80"`: "0.0.0.0:80",
	} {
		equal(t, mustDaemon(t, "metrics.listen = "+text+emulated).Metrics.Listen.String(), want)
	}
	for _, text := range []string{"0", "65536", "1.5", `"pi.local:80"`, `"127.0.0.1"`, `""`} {
		if _, err := parseDaemon("f", []byte("metrics.listen = "+text+emulated)); err == nil {
			t.Errorf("%s was accepted", text)
		}
	}
}

func TestTheEmulatedNodeFitsTheRole(t *testing.T) {
	const member = "node.role = 'member'\n"
	equal(t, mustDaemon(t, member+"[emulation]").Emulation.Node, 2)
	equal(t, mustDaemon(t, member+"emulation.node = 3").Emulation.Node, 3)
	for _, text := range []string{"emulation.node = 2", member + "emulation.node = 1", member + "emulation.node = 999"} {
		if _, err := parseDaemon("f", []byte(text)); err == nil || !strings.Contains(err.Error(), "emulation.node") {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestSettingsHaveTheSameKeysForAnyConfig(t *testing.T) {
	sameKey := func(a, b Setting) bool { return a.Key == b.Key }
	if a, b := mustDaemon(t, emulated).Settings(), mustDaemon(t, "radio.board = 'openlabs'").Settings(); !slices.EqualFunc(a, b, sameKey) {
		t.Errorf("%v\n%v", a, b)
	}
}

func TestWiring(t *testing.T) {
	untriggered := board.Lab11()
	untriggered.Trigger = board.NotWired
	for text, want := range map[string]board.Wiring{
		"board = 'Lab11'":                        board.Lab11(),
		"board = 'openlabs'\nchip = 'AT86RF233'": board.Openlabs(),
		"board = 'lab11'\ntrigger_pin = 'none'":  untriggered,
		"chip = 'at86rf233'" + emulated:          board.Bare(board.AT86RF233),
		emulated:                                 board.Bare(""),
		"chip = 'cc2520'\ninterrupt_pin = 9\nreset_pin = 2\ngpiochip = '/dev/gpiochip4'": {
			Chip: board.CC2520, SPI: "/dev/spidev0.0", SPISpeed: 8 * physic.MegaHertz, GPIOChip: "/dev/gpiochip4",
			Interrupt: 9, Reset: 2, Trigger: board.NotWired, Regulator: board.NotWired,
		},
	} {
		equal(t, mustDaemon(t, "[radio]\n"+text).Radio, want)
	}
}

func TestWiringIsNeverGuessed(t *testing.T) {
	const lab11, openlabs, cc2520 = "[radio]\nboard = 'lab11'\n", "[radio]\nboard = 'openlabs'\n", "[radio]\nchip = 'cc2520'\n"
	checkRefusals(t, parseDaemon, map[string]string{
		"":                             "f:1: radio: no radio is named",
		"[radio]\nchip = 'at86rf233'":  "f:1: radio: the wiring of the at86rf233 is never guessed: set interrupt_pin, reset_pin, trigger_pin",
		cc2520 + "reset_pin = 17":      "f:1: radio: the wiring of the cc2520 is never guessed: set interrupt_pin",
		cc2520 + "trigger_pin = 25":    "f:1: radio: the wiring of the cc2520 is never guessed: set interrupt_pin, reset_pin, trigger_gpio",
		lab11 + "trigger_pin = 22":     "f:1: radio: the wiring of the cc2520 is never guessed: set trigger_gpio",
		lab11 + "reset_pin = 'none'":   "f:1: radio: the wiring of the cc2520 is never guessed: set reset_pin",
		lab11 + "chip = 'at86rf233'":   "f:3: radio.chip: the lab11 board carries the cc2520, not the at86rf233",
		lab11 + "reset_pin = 23":       "f:3: radio.reset_pin: line 23 is also the interrupt_pin",
		lab11 + "reset_pin = 11":       "f:3: radio.reset_pin: line 11 belongs to /dev/spidev0.0",
		lab11 + "trigger_gpio = 4":     "f:3: radio.trigger_gpio: the chip's GPIO4 carries the interrupt",
		lab11 + "spi_hz = 8":           "f:3: radio.spi_hz: must be a whole number from 100000 to 8000000",
		openlabs + "spi_hz = 8e6":      "f:3: radio.spi_hz: must be a whole number from 100000 to 7500000",
		openlabs + "power_dbm = 5":     "f:3: radio.power_dbm: must be a whole number from -17 to 4",
		openlabs + "regulator_pin = 5": "f:3: radio.regulator_pin: only the cc2520",
		openlabs + "trigger_gpio = 1":  "f:3: radio.trigger_gpio: only for the cc2520",
		"[radio]\nboard = 'hat'":       `f:2: radio.board: must be one of openlabs, lab11, not "hat"`,
	})
}

func TestPANIDAsNumberOrHexText(t *testing.T) {
	for _, value := range []string{"0x81A5", "33189", `"0x81a5"`, `"0X81A5"`, `"81a5"`, `"81:A5"`, `"81 a5"`} {
		equal(t, mustDaemon(t, "network.pan_id = "+value+emulated).Network.PAN, 0x81a5)
	}
}

func TestBadDaemonValues(t *testing.T) {
	cases := map[string]string{}
	for line, cause := range map[string]string{
		`node.role = "root"`:                  `must be one of head, member, not "root"`,
		`node.eui64 = "02:00"`:                "must be 16 hex digits",
		`node.eui64 = "0000000000000000"`:     "all zeros",
		`node.eui64 = "0300000000000001"`:     "is a group address",
		`node.eui64 = "ffffffffffffffff"`:     "is a group address",
		`realtime.priority = 100`:             "must be a whole number from 0 to 99",
		`realtime.cpu = -2`:                   "must be a whole number from -1",
		`emulation.speed = 0`:                 "must be a number above 0 and at most 1000, not 0",
		`emulation.speed = 1000.5`:            "must be a number above 0",
		`emulation.speed = nan`:               "must be a number above 0",
		`emulation.scenario = "/absent/s"`:    "/absent/s: no such file",
		`log.level = "trace"`:                 "must be one of debug",
		`network.pan_id = 0xffff`:             "must be from 0x0000 to 0xfffe",
		`network.pan_id = "1abcd"`:            "must be from 0x0000",
		`network.pan_id = -1`:                 "must be from 0x0000",
		`network.pan_id = "1234"`:             "digits in quotes could be hex or decimal",
		`network.timeslot = "20ms"`:           `must be "10ms" or "15ms"`,
		`network.slotframe = 0`:               "must be a whole number from 1 to 1000",
		`network.hopping = []`:                "hopping sequence does not have 1 to 16 channels",
		`network.hopping = [15, 27]`:          "must be a whole number from 11 to 26, not 27",
		`network.hopping = "15, 25"`:          "must be a list such as [15, 25, 26, 20]",
		`network.keepalive = "0s"`:            "must be from 100ms to 1h",
		`network.security = "ENC"`:            `"enc" authenticates nothing`,
		`network.security = "aes"`:            "must be one of none, mic-32, mic-64, mic-128, enc-mic-32, enc-mic-64, enc-mic-128, not",
		`network.prefix = "fd00::/48"`:        "must be a global or unique-local",
		`network.prefix = "fe80::/64"`:        "must be a global or unique-local",
		`network.tun = "a/b"`:                 "must be an interface's name",
		`network.tun = "sixteen_letters_"`:    "must be an interface's name",
		`network.context = "fd00::/48"`:       "must be a global or unique-local IPv6 prefix of 64 bits",
		`network.objective = "etx"`:           "must be one of ",
		`cluster_time.quorum = 0.5`:           "must be a number from 0.51",
		`chrony.socket = "sock"`:              "is for a member",
		`thresholds.sync_timeout = "10s"`:     "must be over twice the keepalive of 5s",
		`thresholds.max_retries = 16`:         "must be a whole number from 0 to 15",
		`thresholds.rank_faults = 0`:          "must be a whole number from 1",
		`firewall.block = ["10.0.0.0/8"]`:     "must be an IPv6 address or prefix",
		`firewall.block = ["2001:db8::/129"]`: "must be an IPv6 address or prefix",
	} {
		cases["\n"+line+emulated] = "f:2: " + strings.Fields(line)[0] + ": " + cause
	}
	cases["keys = 'k'"] = "f:1: keys: unknown key; it belongs under [node]"
	checkRefusals(t, parseDaemon, cases)
}

func TestDefaultTimeoutsGrowWithTheKeepAlive(t *testing.T) {
	got := mustDaemon(t, "network.keepalive = '10m'"+emulated).Thresholds
	equal(t, []time.Duration{got.SyncTimeout, got.MemberTimeout}, []time.Duration{40 * time.Minute, 40 * time.Minute})
}

func TestOrchestraLetsFramesWaitLongerUnlessTheFileSaysHowLong(t *testing.T) {
	const orchestra = "network.schedule = 'Orchestra'"
	equal(t, mustDaemon(t, orchestra+emulated).Thresholds.QueueAge, 30*time.Second)
	equal(t, mustDaemon(t, orchestra+"\nthresholds.queue_age = '4s'"+emulated).Thresholds.QueueAge, 4*time.Second)
}

func TestDaemonWarnings(t *testing.T) {
	for text, want := range map[string][]string{
		"[network]\ntun = ''\nslotframe = 3":   nil,
		"[network]\ntun = 'tsch0'\n[firewall]": nil,
		"cluster_time.protocol = 'FTSP'": {
			"/etc/tschd/f:1: cluster_time.protocol: ftsp trusts insiders: any node with the link keys can set the cluster's time; median does not",
		},
		"[cluster_time]\nprotocol = 'median'\ncells = 100": {
			"/etc/tschd/f:3: cluster_time.cells: only 64 can vote in one group; list groups for more",
		},
		"[cluster_time]\nprotocol = 'median'\ncells = 9\ngroups = [['0200000000000001']]": {
			"/etc/tschd/f:4: cluster_time.groups: a group of 1 never agrees, and only follows the head; it needs 4 nodes",
			"/etc/tschd/f:3: cluster_time.cells: has no effect beside groups",
		},
		"[network]\nslotframe = 6": {
			"/etc/tschd/f:2: network.slotframe: a slotframe of 6 and a hopping list of 4 share the factor 2, so only 2 of the 4 channels will be used",
		},
		"[network]\nhopping = [11, 12, 13, 14, 15, 16, 17]": {
			"/etc/tschd/f:2: network.hopping: a slotframe of 7 and a hopping list of 7 share the factor 7, so only 1 of the 7 channels will be used",
		},
	} {
		equal(t, mustDaemon(t, text+emulated).Warnings, want)
	}
}

func TestAMemberIsWarnedOnlyOfClusterTimeThatIsSet(t *testing.T) {
	const member = "node.role = 'member'\nradio.board = 'lab11'\n[cluster_time]\n"
	equal(t, len(mustDaemon(t, member).Warnings), 0)
	equal(t, len(mustDaemon(t, member+"quorum = 1").Warnings), 1)
}

func TestAChronySocketThatCannotBeAddressedIsRefused(t *testing.T) {
	_, err := parseDaemon("f", []byte("node.role = 'member'\nchrony.socket = '/"+strings.Repeat("x", 107)+"'"+emulated))
	if err == nil || !strings.Contains(err.Error(), "chrony.socket: a socket's whole path") {
		t.Errorf("got %v", err)
	}
}

func TestAnEmulatedClusterTakesTheDaemonsNetwork(t *testing.T) {
	dir := t.TempDir()
	path := writeFile(t, dir, "tschd.toml", "[network]\npan_id = 7\nkeepalive = '1m'\n[emulation]\nscenario = 'cluster.toml'")
	scenario := writeFile(t, dir, "cluster.toml", "[network]\npan_id = 8\n[[event]]\nat = '9h'\nkind = 'reboot'\nnodes = [2]")
	d, err := LoadDaemon(path)
	if err != nil {
		t.Fatal(err)
	}
	s := d.Emulation.Scenario
	equal(t, s.Network, d.Network)
	equal(t, s.Thresholds.SyncTimeout, 4*time.Minute)
	equal(t, s.Path, scenario)
	equal(t, d.Warnings, []string{scenario + ":1: network: has no effect: an emulated cluster takes the daemon's"})

	writeFile(t, dir, "cluster.toml", "[[node]]\nid = 1\ncommand = ['mote']")
	if _, err := LoadDaemon(path); err == nil || !strings.HasPrefix(err.Error(), scenario+":3: node.command: node 1") {
		t.Errorf("got %v", err)
	}
}

func TestEmulationWithoutAScenarioHasTheDefaultOne(t *testing.T) {
	want := mustScenario(t, "")
	want.Path, want.Dir = "", ""
	got := mustDaemon(t, emulated).Emulation
	equal(t, got.Scenario.Keys(1), want.Keys(1))
	want.keys = got.Scenario.keys
	equal(t, got, &Emulation{Scenario: want, Speed: 1, Node: 1})
}

func TestThresholdsAsJSON(t *testing.T) {
	text, err := json.Marshal(DefaultThresholds())
	if err != nil {
		t.Fatal(err)
	}
	equal(t, string(text), `{"rank_faults":3,"firewall_reports":3,"max_retries":7,"witnesses":2,"path_success":0.99,"max_paths":3,`+
		`"usage_weight":0,"host_rate":2,"flood_packets":100,"sync_timeout":"2m0s","queue_age":"10s","member_timeout":"5m0s",`+
		`"fault_age":"5m0s","blacklist_ttl":"24h0m0s","time_tolerance":"20µs","max_delay":"15µs"}`)
	var back Thresholds
	if err := json.Unmarshal(text, &back); err != nil || back != DefaultThresholds() {
		t.Errorf("got %+v, %v", back, err)
	}
}
