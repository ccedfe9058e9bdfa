package daemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/netip"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/logbook"
	"github.com/tschd/tschd/internal/node"
)

func (d *daemon) serveBlacklist(w http.ResponseWriter, r *http.Request) {
	var change control.Change
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, longestRequest)).Decode(&change); err != nil {
		http.Error(w, "that is not a change to the blacklist: "+err.Error(), http.StatusBadRequest)
		return
	}
	done, err := "", errors.New("the daemon is stopping")
	d.call(r.Context(), func() { done, err = d.changeBlacklist(change) })
	if err != nil {
		refuse(w, err)
		return
	}
	fmt.Fprintln(w, done)
}

// changeBlacklist says what it has done.
func (d *daemon) changeBlacklist(c control.Change) (done string, err error) {
	target, err := node.ParseTarget(c.Target)
	if err != nil {
		return "", err
	}
	target = d.node.Resolve(target)
	if !c.Lift {
		done = fmt.Sprintf("%v is blacklisted until it is lifted", target)
		if c.For > 0 {
			done = fmt.Sprintf("%v is blacklisted for %v", target, c.For)
		}
		return done, d.node.Ban(target, c.For, c.Reason)
	}
	err = d.node.Lift(target)
	switch cover := d.describeCover(target); {
	case cover == "":
		return fmt.Sprintf("%v is no longer blacklisted", target), err
	case errors.Is(err, node.ErrNotListed):
		return "", node.Refusal(fmt.Sprintf("%v cannot be lifted by that name: it is %s", target, cover))
	default:
		return fmt.Sprintf("the entry for %v is lifted, but it is still %s", target, cover), err
	}
}

// describeCover says what blocks a target, if anything does, and how to remove that.
func (d *daemon) describeCover(t node.Target) string {
	for _, ban := range d.node.Status().Blacklist {
		if !ban.InForce || !ban.Hosts.Contains(t.Hosts.Addr()) || ban.Hosts.Bits() > t.Hosts.Bits() {
			continue
		}
		if ban.Kind == node.BanConfig {
			return fmt.Sprintf("blocked by %v in firewall.block of %s; edit that file", ban.Target(), d.ConfigPath)
		}
		return fmt.Sprintf("blocked by the entry %v; lift that", ban.Target())
	}
	return ""
}

// auditRanges logs how the ranges in effect differ from the old ones.
func (d *daemon) auditRanges(old []netip.Prefix) {
	logMissing := func(ranges, from []netip.Prefix, text string) {
		known := map[netip.Prefix]bool{}
		for _, hosts := range from {
			known[hosts] = true
		}
		for _, hosts := range ranges {
			if name := (node.Target{Hosts: hosts}).String(); !known[hosts] {
				d.Log.Write(logbook.Entry{Event: logbook.RangeChanged, Text: text + name, Host: name})
			}
		}
	}
	logMissing(d.cfg.Firewall.Block, old, "firewall.block has ")
	logMissing(old, d.cfg.Firewall.Block, "firewall.block no longer has ")
}
