package config

import "github.com/tschd/tschd/internal/config/tomlfile"

// This file holds all that the formats describe and this version cannot do. A
// setting is refused where ignoring it would give other results than were asked
// for, and draws a warning where the rest works as well without it.

func checkSharedSupport(f *tomlfile.File) {
	if v := f.Get("cluster_time").Get("protocol"); readProtocol(v) != NoProtocol && readProtocol(v) != Median {
		v.Failf("this version does not have the classic protocols; use %q", Median)
	}
}
