package daemon

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/capture"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	maxCaptures = 4
	// captureBuffer is the number of frames that a slow reader may fall behind by
	// before it misses some.
	captureBuffer = 1024
)

// captures are the clients that are being sent frames.
type captures struct {
	clients []chan capture.Record
	// epoch is the time of day at instant 0. It is fixed while anyone captures, so
	// that the gaps between frames are the raw clock's.
	epoch time.Duration
}

func (c *captures) feed(e *tsch.Event) {
	if len(c.clients) == 0 && e.Kind == tsch.EventStatus {
		c.epoch = time.Duration(time.Now().UnixNano()) - time.Duration(e.At)
	}
	if e.Kind != tsch.EventFrame {
		return
	}
	record := capture.Record{
		Time: c.epoch + time.Duration(e.At), Channel: e.Channel, ASN: e.ASN, HasASN: e.ASN != 0,
		PSDU: radio.AppendFCS(slices.Clone(e.Payload.Bytes())),
	}
	for _, client := range c.clients {
		select {
		case client <- record:
		default:
		}
	}
}

func (d *daemon) setCaptures(clients []chan capture.Record) {
	d.captures.clients = clients
	d.slots.Send(&tsch.Command{Op: tsch.OpCapture, On: len(clients) > 0})
}

func (d *daemon) serveCapture(w http.ResponseWriter, r *http.Request) {
	frames, admitted := make(chan capture.Record, captureBuffer), false
	d.call(r.Context(), func() {
		if admitted = len(d.captures.clients) < maxCaptures; admitted {
			d.setCaptures(append(d.captures.clients, frames))
		}
	})
	if !admitted {
		http.Error(w, fmt.Sprintf("%d captures are running already, or the daemon is stopping", maxCaptures), http.StatusServiceUnavailable)
		return
	}
	defer d.call(context.Background(), func() {
		d.setCaptures(slices.DeleteFunc(d.captures.clients, func(c chan capture.Record) bool { return c == frames }))
	})

	w.Header().Set("Content-Type", "application/vnd.tcpdump.pcap")
	writer, stream := capture.NewWriter(w), http.NewResponseController(w)
	for writer.Flush() == nil && stream.Flush() == nil {
		select {
		case record := <-frames:
			if writer.Write(record) != nil {
				return
			}
		case <-r.Context().Done():
			return
		}
	}
}
