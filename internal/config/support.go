package config

import "github.com/tschd/tschd/internal/config/tomlfile"

// This file holds all that the formats describe and this version cannot do. A
// setting is refused where ignoring it would give other results than were asked
// for, and draws a warning where the rest works as well without it.

const noEffect = "has no effect in this version"

func checkDaemonSupport(f *tomlfile.File) {
	checkSharedSupport(f)
	if t := f.Get("firewall"); t.Present() {
		t.Warnf(noEffect)
	}
}

func checkScenarioSupport(f *tomlfile.File, s *Scenario) {
	checkSharedSupport(f)
	if v := f.Get("protection").Get("smtsf"); v.Present() && s.Protection.SMTSF {
		v.Warnf(noEffect)
	}
	for _, t := range f.Get("event").List("[[event]]") {
		switch kind := readEventKind(t.Get("kind")); kind {
		case PowerOff, PowerOn, Restart, Reboot:
		default:
			t.Get("kind").Failf("this version does not have attack events such as %s", kind)
		}
	}
}

func checkSharedSupport(f *tomlfile.File) {
	if v := f.Get("cluster_time").Get("protocol"); readProtocol(v) != NoProtocol {
		v.Failf("this version does not have cluster time; use %q", NoProtocol)
	}
}
