package config

import (
	"time"

	"github.com/tschd/tschd/internal/config/tomlfile"
)

// Protocol names a way to agree on cluster time.
type Protocol string

// NoProtocol keeps no cluster time.
const NoProtocol Protocol = "none"

// ClusterTime is how a scenario's nodes agree on a logical clock.
type ClusterTime struct {
	Protocol      Protocol
	Round         time.Duration
	Start         time.Duration
	InitialSpread time.Duration // clocks start uniform within this range
	Groups        [][]int       // nil for one group of all
}

var clusterTimeTable = tomlfile.Table{Path: "cluster_time", Keys: []string{"protocol", "round", "start", "initial_spread", "groups"}}

func readProtocol(v *tomlfile.Value) Protocol {
	return tomlfile.Enum(v, NoProtocol, NoProtocol, "median", "tpsn", "ftsp", "rbs", "erbs", "rtsp", "tdp", "dmts", "tsync", "sltp")
}

func readClusterTime(t *tomlfile.Value, nodes int) ClusterTime {
	c := ClusterTime{
		Protocol:      readProtocol(t.Get("protocol")),
		Round:         t.Get("round").Duration(10*time.Second, minPeriod, maxPeriod),
		Start:         t.Get("start").Duration(5*time.Minute, 0, maxRun),
		InitialSpread: t.Get("initial_spread").Duration(490*time.Millisecond, 0, maxRun),
	}
	for _, item := range t.Get("groups").List("[[1, 2, 3], [3, 4, 5]]") {
		group := readIDs(item, nodes)
		if len(group) == 0 {
			item.Failf("a group needs at least one node")
		}
		c.Groups = append(c.Groups, group)
	}
	return c
}
