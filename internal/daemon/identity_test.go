package daemon

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
)

func TestAStateVouchesOnlyForTheAddressThatItWasWrittenUnder(t *testing.T) {
	const own, other, drawn radio.EUI64 = 0xaa, 0xbb, 0
	head, member := config.Node{Role: config.Head, EUI64: own}, config.Node{Role: config.Member}
	for name, c := range map[string]struct {
		node              config.Node
		provisioned, want radio.EUI64
		stored            state.State
		lost              bool
		refusal           string
	}{
		"its own":                     {node: head, stored: state.State{EUI64: own, Configured: true}, want: own},
		"one that names no address":   {node: head, want: own},
		"a head with another's":       {node: head, stored: state.State{EUI64: other}, refusal: "was written as 00000000000000bb"},
		"provisioned as it had drawn": {node: member, provisioned: own, stored: state.State{EUI64: own}, want: own},
		"provisioned anew":            {node: member, provisioned: own, stored: state.State{EUI64: other}, want: own, lost: true},
		"drawn before":                {node: member, stored: state.State{EUI64: other}, want: other},
		"no longer configured":        {node: member, stored: state.State{EUI64: own, Configured: true}, want: drawn},
	} {
		c.node.StateDir = t.TempDir()
		d := &daemon{cfg: &config.Daemon{Node: c.node}, keys: &config.Keys{EUI64: c.provisioned}}
		var err error
		if d.disk, err = openStateDir(d.cfg); err != nil {
			t.Fatal(err)
		}
		if err := state.Save(d.disk, &c.stored); err != nil {
			t.Fatal(err)
		}
		switch self, err := d.identify(rand.New(rand.NewPCG(1, 1))); {
		case err != nil || c.refusal != "":
			if err == nil || c.refusal == "" || !strings.Contains(err.Error(), c.refusal) {
				t.Errorf("%s: got %v", name, err)
			}
		case self.stored.EUI64 != self.addr, self.stored.Lost != c.lost, self.stored.Configured != (c.want == own),
			c.want != drawn && self.addr != c.want, c.want == drawn && self.addr == own:
			t.Errorf("%s: got %v with %+v", name, self.addr, self.stored)
		}
		d.disk.Close()
	}
}
