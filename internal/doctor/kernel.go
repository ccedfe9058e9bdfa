package doctor

import (
	"io/fs"
	"path"
	"strings"
)

// read returns a small file of the host, or nothing if it cannot be read.
func (e *exam) read(name string) string {
	text, _ := fs.ReadFile(e.files, name)
	return strings.TrimSpace(string(text))
}

func (e *exam) checkKernel() Finding {
	release := e.read("proc/sys/kernel/osrelease")
	switch {
	case release == "":
		return Skipped.seen("/proc/sys/kernel cannot be read")
	case e.read("sys/kernel/realtime") == "1" || strings.Contains(e.read("proc/sys/kernel/version"), "PREEMPT_RT"):
		return OK.seen("Linux %s, with PREEMPT_RT", release)
	case e.report.Emulated:
		return OK.seen("Linux %s, without PREEMPT_RT; an emulation does not need it", release)
	}
	return Warning.seen("Linux %s, without PREEMPT_RT, can stall for milliseconds under load", release).
		fix(`install a PREEMPT_RT kernel, or set network.timeslot = "15ms" on every node`)
}

// checkIPv6 only advises: these settings belong to the whole host.
func (e *exam) checkIPv6() Finding {
	const conf = "proc/sys/net/ipv6/conf/"
	if e.cfg.Network.TUN == "" {
		return Skipped.seen("network.tun is not set")
	}
	forwarding := e.read(conf + "all/forwarding")
	_, noTUN := fs.Stat(e.files, "dev/net/tun")
	switch {
	case forwarding == "":
		return Warning.seen("the kernel has no IPv6").fix("remove ipv6.disable=1 from the kernel's command line, or run modprobe ipv6")
	case e.read(conf+"default/disable_ipv6") == "1":
		return Warning.seen("IPv6 is off for new interfaces").fix("set net.ipv6.conf.default.disable_ipv6=0 in /etc/sysctl.d")
	case noTUN != nil:
		return Warning.seen("there is no /dev/net/tun").fix("run modprobe tun, and pass the device into any container")
	case forwarding == "0":
		return OK.seen("IPv6 is on and forwarding is off, so only this host can reach the cluster").
			fix("only if other hosts must reach it, set net.ipv6.conf.all.forwarding=1; first set accept_ra=2 " +
				"on any uplink that the kernel configures from router advertisements, or it loses its route")
	}
	if deaf := e.deafToRouters(conf); len(deaf) > 0 {
		return Warning.seen("forwarding is on, so the kernel ignores router advertisements on %s", strings.Join(deaf, ", ")).
			fix("set net.ipv6.conf.NAME.accept_ra=2 for each that is an uplink")
	}
	return OK.seen("IPv6 and forwarding are on")
}

// deafToRouters names the interfaces that take advertisements only while the host does not forward.
func (e *exam) deafToRouters(conf string) (names []string) {
	settings, _ := fs.Glob(e.files, conf+"*/accept_ra") // the pattern is well formed
	for _, setting := range settings {
		switch name := path.Base(path.Dir(setting)); name {
		case "all", "default", "lo", e.cfg.Network.TUN:
		default:
			if e.read(setting) == "1" {
				names = append(names, name)
			}
		}
	}
	return names
}
