package daemon

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/tschd/tschd/internal/control"
	"github.com/tschd/tschd/internal/node"
)

// serveProbe sends its header once the probe is under way, and the result when there is one.
func (d *daemon) serveProbe(w http.ResponseWriter, r *http.Request) {
	var probe control.Probe
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, longestRequest)).Decode(&probe); err != nil {
		http.Error(w, "that is not a probe: "+err.Error(), http.StatusBadRequest)
		return
	}
	result, err := make(chan node.ProbeResult, 1), errors.New("the daemon is stopping")
	d.call(r.Context(), func() { err = d.startProbe(probe, result) })
	if err != nil {
		refuse(w, err)
		return
	}
	_ = http.NewResponseController(w).Flush() // the client may have gone
	select {
	case found := <-result:
		_ = json.NewEncoder(w).Encode(found)
	case <-r.Context().Done():
	case <-d.done:
	}
}

func (d *daemon) startProbe(p control.Probe, result chan<- node.ProbeResult) error {
	target, err := node.ParseTarget(p.Node)
	if target = d.node.Resolve(target); err != nil || target.Node == 0 {
		return node.Refusal(p.Node + " is neither an EUI-64 nor a member's IPv6 address")
	}
	return d.node.Probe(target.Node, p.Method, func(r node.ProbeResult) { result <- r })
}
