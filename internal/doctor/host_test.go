package doctor

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/tschd/tschd/internal/state"
)

func TestConfigFindings(t *testing.T) {
	diagnose(t, "config", []ailment{
		{"no radio", func(c *clinic) { c.preset = "" }, Failed, `no radio is named => set board`},
		{"no pins", func(c *clinic) { c.preset, c.toml = "", "radio.chip = 'cc2520'" }, Failed, `=> set interrupt_pin, reset_pin`},
		{"unused channels", setting("network.slotframe = 8"), Warning, `share the factor 4`},
	})
}

func TestKeyFindings(t *testing.T) {
	remove := func(c *clinic) { c.must(os.Remove(c.path("keys.toml"))) }
	account := func(uid int) func(*clinic) {
		return tree("etc/passwd", fmt.Sprintf("root:x:0:0::/:\ntschd:x:%d:1::/:\n", uid))
	}
	diagnose(t, "keys", []ailment{
		{"missing", remove, Failed, `no such file.* => copy .*tschd keygen`},
		{"to be created", both(remove, setting("node.create_keys = true")), OK, `will create it`},
		{"not needed", both(remove, setting("network.security = 'none'")), Warning, `anyone in range`},
		{"readable", func(c *clinic) { c.must(os.Chmod(c.path("keys.toml"), 0o644)) }, Failed, `=> run: chmod 600`},
		{"cut short", func(c *clinic) { c.write("keys.toml", "") }, Failed, `no keys`},
		{"the service's", account(os.Geteuid()), OK, `2 keys`},
		{"not the service's", account(os.Geteuid() + 1), Warning, `=> run: chown tschd:`},
	})
}

func TestStateFindings(t *testing.T) {
	good, err := state.Encode(&state.State{Retired: 77})
	if err != nil {
		t.Fatal(err)
	}
	stored := func(text string) func(*clinic) { return func(c *clinic) { c.write("state/state.json", text) } }
	on := func(v volume) func(*clinic) {
		return func(c *clinic) { c.volume = func(string) (volume, error) { return v, nil } }
	}
	another, err := state.Encode(&state.State{EUI64: 7})
	if err != nil {
		t.Fatal(err)
	}
	address := setting("node.eui64 = '0200000000000001'")
	diagnose(t, "state", []ailment{
		{"good", both(address, stored(string(good))), OK, `1024 MiB free; slots are reserved up to ASN 77`},
		{"corrupt", stored(string(good[:20])), Failed, `is corrupt.*move it away`},
		{"newer", stored(`{"version": 99}`), Failed, `newer tschd`},
		{"a head's is lost", address, Failed, `tschd init`},
		{"another address's", both(address, stored(string(another))), Failed, `written as 0000000000000007.*tschd init`},
		{"not a folder", func(c *clinic) { c.write("state", "") }, Failed, `not a directory`},
		{"nearly full", on(volume{free: 8192}), Warning, `only 8 KiB`},
		{"in RAM", on(volume{free: 1 << 30, volatile: true}), Warning, `in RAM`},
	})
}

func TestOverlayFindings(t *testing.T) {
	boot := func(text string) func(*clinic) { return tree(configTxt, text) }
	spiOff := tree(spi0+"modalias", "", spi0+"uevent", "")
	bound := tree(spi0+"modalias", "spi:at86rf233", spi0+"uevent", "DRIVER=at86rf230\n")
	diagnose(t, "overlays", []ailment{
		{"bound", both(bound, boot("#\ndtoverlay=at86rf233,speed=3000000")), Failed,
			`at86rf230 driver holds spi0.0 => remove dtoverlay=at86rf233 from /boot/firmware/config.txt:2, put dtparam=spi=on`},
		{"bound, emulating", both(bound, setting("[emulation]")), Warning, `at86rf230`},
		{"reserved", tree(spi0+"modalias", "spi:cc2520", spi0+"uevent", ""), Failed, `reserved .* cc2520`},
		{"no spidev", tree(spi0+"uevent", "OF_NAME=spidev"), Failed, `modprobe spidev`},
		{"off", both(spiOff, boot("dtparam=spi=on\ndtparam=spi=off\n#dtparam=spi=on")), Failed, `SPI is off.* => put dtparam=spi=on`},
		{"on for another model", both(spiOff, boot("[cm4]\ndtparam=spi=on")), Failed, `=> put dtparam=spi=on under \[all\]`},
		{"not rebooted", both(spiOff, boot("dtparam=i2c=on,spi")), Failed, `=> reboot`},
		{"other chip select", setting("radio.spi = '/dev/spidev0.1'"), Failed, `no device spi0.1`},
		{"other name", setting("radio.spi = '/dev/radio'"), Skipped, `/dev/radio`},
		{"next boot", boot("[pi3]\n[pi4]\r\n dtoverlay=cc2520:x=1 \r\n"), Warning, `config.txt:3 loads the cc2520`},
		{"commented out", boot("#dtoverlay=cc2520\ndtoverlay=cc2520x"), OK, `no radio overlay`},
		{"other model", boot("[pi3]\ndtoverlay=cc2520\n[gpio4=1]\ndtoverlay=cc2520"), OK, `no radio overlay`},
		{"none", boot("[none]\n[pi4]\ndtoverlay=cc2520"), OK, `no radio overlay`},
		{"all again", boot("[none]\n[all]\ndtoverlay=cc2520"), Warning, `:3 loads`},
		{"doubtful", boot("[gpio4=1]\ndtoverlay=cc2520"), Warning, `only the firmware`},
		{"included", tree(configTxt, "include gone.txt\ninclude user.txt", "boot/firmware/user.txt", "dtoverlay=cc2520"), Warning, `user.txt:1`},
		{"not included", tree(configTxt, "[pi5]\ninclude user.txt", "boot/firmware/user.txt", "[all]\ndtoverlay=cc2520"), OK, ``},
		{"includes itself", boot("include config.txt\ninclude config.txt"), OK, ``},
		{"before Bookworm", tree(configTxt, "", "boot/config.txt", "dtoverlay=cc2520"), Warning, `^/boot/config.txt:1`},
		{"left behind", tree("boot/config.txt", "dtoverlay=cc2520"), OK, ``},
	})
}

func TestCoreClockFindings(t *testing.T) {
	stock := tree(configTxt, "dtparam=spi=on")
	diagnose(t, "core_clock", []ailment{
		{"stock", stock, Warning, `200 to 500 MHz.* 40% .*core_freq=500 and core_freq_min=500`},
		{"stock Pi 3", both(stock, model("Raspberry Pi 3 Model B Plus Rev 1.3")), Warning, `250 to 400 MHz.* 62% `},
		{"pinned for another model", tree(configTxt, "[pi3]\n"+pinned), Warning, `200 to 500`},
		{"overridden", tree(configTxt, pinned+"core_freq=550"), Warning, `500 to 550`},
		{"floor raised", tree(configTxt, "core_freq_min=500"), OK, `500 MHz`},
		{"ceiling lowered", tree(configTxt, "gpu_freq=200"), OK, `200 MHz`},
		{"turbo", tree(configTxt, "force_turbo=1"), OK, `500 MHz`},
		{"governor", both(stock, tree("sys/devices/system/cpu/cpu0/cpufreq/scaling_governor", "performance\n")), OK, `500 MHz`},
		{"Pi 5", both(stock, model("Raspberry Pi 5 Model B Rev 1.0")), OK, `does not follow`},
		{"no file", tree(configTxt, ""), Skipped, `no readable config.txt`},
		{"nonsense", tree(configTxt, "core_freq=0"), Skipped, `usable core_freq`},
		{"no Pi", model("<unknown>"), Skipped, `only for`},
	})
}

func TestModelsReadTheirOwnSections(t *testing.T) {
	for name, want := range map[string][]string{
		"Model B Plus Rev 1.2": {"pi1"}, "3 Model B Rev 1.2": {"pi3"}, "400 Rev 1.0": {"pi4", "pi400"},
		"Zero 2 W Rev 1.0": {"pi0", "pi0w", "pi02"}, "Zero W": {"pi0", "pi0w"}, "Compute Module 4S Rev 1.0": {"pi4", "cm4s"},
	} {
		if got := identifyPi("Raspberry Pi " + name); got == nil || !slices.Equal(got.filters, want) {
			t.Errorf("%s: got %v, want %v", name, got, want)
		}
	}
	diagnose(t, "board", []ailment{
		{"a PC", model("<unknown>"), Warning, `^not a Raspberry Pi => set radio.spi`},
		{"too new", model("Raspberry Pi 9"), Warning, `^Raspberry Pi 9, which`},
	})
}

func TestKernelFindings(t *testing.T) {
	stock := tree("proc/sys/kernel/version", "#1 SMP PREEMPT Debian")
	diagnose(t, "kernel", []ailment{
		{"stock", stock, Warning, `without PREEMPT_RT`},
		{"patched", both(stock, tree("sys/kernel/realtime", "1\n")), OK, `with PREEMPT_RT`},
		{"no proc", tree("proc/sys/kernel/osrelease", ""), Skipped, `/proc`},
	})
}

func TestIPv6Findings(t *testing.T) {
	const conf = "proc/sys/net/ipv6/conf/"
	host := func(files ...string) func(*clinic) {
		usual := []string{conf + "all/forwarding", "0", conf + "lo/accept_ra", "1", conf + "eth0/accept_ra", "1", "dev/net/tun", "-"}
		return both(setting("network.tun = 'tsch0'"), tree(append(usual, files...)...))
	}
	diagnose(t, "ipv6", []ailment{
		{"not forwarding", host(), OK, `only this host.* => .*accept_ra=2`},
		{"absent", host(conf+"all/forwarding", ""), Warning, `no IPv6`},
		{"disabled", host(conf+"default/disable_ipv6", "1"), Warning, `disable_ipv6=0`},
		{"no tun", host("dev/net/tun", ""), Warning, `modprobe tun`},
		{"uplink broken", host(conf+"all/forwarding", "1"), Warning, `advertisements on eth0 =>`},
		{"router", host(conf+"all/forwarding", "1", conf+"eth0/accept_ra", "2"), OK, `forwarding are on`},
	})
}
