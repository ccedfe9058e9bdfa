package cluster

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/ipv6"
)

const (
	// ReadingPort is the head's UDP port for readings, as in Contiki-NG's examples.
	ReadingPort = 5678
	sensorPort  = 8765
	echoPort    = 7

	// serialLen is the start of a reading's data. The rest is padding.
	serialLen = 4
)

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
	data := make([]byte, o.Scenario.Traffic.Size)
	binary.BigEndian.PutUint32(data, s.sensor.serial)
	head, sent := s.Control.Head()
	if sent {
		s.Control.Send(ipv6.NewUDP(netip.AddrPortFrom(s.Control.Address(), sensorPort), netip.AddrPortFrom(head, ReadingPort), data))
	}
	if o.OnReading != nil {
		o.OnReading(Reading{s.id, s.sensor.serial}, sent)
	}
}

// serve is a station's applications: it collects readings, and echoes UDP.
func (s *Station) serve(p ipv6.Packet) bool {
	if s.OnPacket != nil && s.OnPacket(p) {
		return true
	}
	c := s.cluster
	from, port, data, isUDP := p.UDP()
	switch {
	case !isUDP || p.Dst() != s.Control.Address():
		return false
	case port == echoPort && from != echoPort:
		s.Control.Send(ipv6.NewUDP(netip.AddrPortFrom(p.Dst(), port), netip.AddrPortFrom(p.Src(), from), data))
		return true
	}
	if n := c.NodeAt(ipv6.EUI64Of(p.Src())); port == ReadingPort && n != nil && len(data) >= serialLen && c.options.OnDelivery != nil {
		c.options.OnDelivery(Reading{n.ID(), binary.BigEndian.Uint32(data)})
	}
	return port == ReadingPort
}
