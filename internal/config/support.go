package config

import "github.com/tschd/tschd/internal/config/tomlfile"

// This file holds all that the formats describe and this version cannot do. A
// setting is refused where ignoring it would give other results than were asked
// for, and draws a warning where the rest works as well without it.

func checkScenarioSupport(f *tomlfile.File) {
	checkSharedSupport(f)
	for _, t := range f.Get("event").List("[[event]]") {
		if kind := readEventKind(t.Get("kind")); kind == ConsensusLie || kind == PulseDelay {
			t.Get("kind").Failf("this version does not have %s events", kind)
		}
	}
}

func checkSharedSupport(f *tomlfile.File) {
	if v := f.Get("cluster_time").Get("protocol"); readProtocol(v) != NoProtocol {
		v.Failf("this version does not have cluster time; use %q", NoProtocol)
	}
}
