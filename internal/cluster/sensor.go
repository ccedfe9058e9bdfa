package cluster

import (
	"encoding/binary"
	"time"

	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// serialLen is the start of a reading's data. The rest is padding.
const serialLen = 4

// Reading names one of the readings that members send to the head.
type Reading struct {
	Node   int
	Serial uint32
}

// sensor takes a station's readings.
type sensor struct {
	timer  *emu.Timer
	serial uint32
}

func (s *Station) startSensor() {
	if period := s.cluster.options.Scenario.Traffic.Period; period > 0 && s.id != HeadID {
		s.sensor.timer = s.cluster.World.NewTimer(s.takeReading)
		s.sensor.timer.Set(emu.Time(s.rand.Int64N(int64(period))))
	}
}

func (s *Station) takeReading() {
	o := &s.cluster.options
	// The period is kept by the station's own crystal, so no two stay in step.
	period := time.Duration(float64(o.Scenario.Traffic.Period) / (1 + float64(s.Crystal().Drift)/1e6))
	s.sensor.timer.Set(s.cluster.World.Now().Add(period))
	if s.Control == nil {
		return
	}
	s.sensor.serial++
	data := make([]byte, max(serialLen, o.Scenario.Traffic.Size-node.MessageOverhead))
	binary.BigEndian.PutUint32(data, s.sensor.serial)
	sent := s.Synced() && s.Control.Send(data)
	if o.OnReading != nil {
		o.OnReading(Reading{s.id, s.sensor.serial}, sent)
	}
}

func (c *Cluster) deliver(from radio.EUI64, data []byte) {
	if n := c.NodeAt(from); n != nil && len(data) >= serialLen && c.options.OnDelivery != nil {
		c.options.OnDelivery(Reading{n.ID(), binary.BigEndian.Uint32(data)})
	}
}
