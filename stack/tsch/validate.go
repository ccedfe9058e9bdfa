package tsch

import (
	"errors"
	"math"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
)

// Within these bounds a period can be divided and stretched without becoming zero
// or overflowing.
const shortestPeriod, longestPeriod = time.Millisecond, 24 * time.Hour

// Why a command is refused.
var (
	errOp      = errors.New("unknown command")
	errKeys    = errors.New("two keys have the same index")
	errLimits  = errors.New("a time limit is not positive")
	errRetries = errors.New("more retries than can be counted")

	errLevel  = errors.New("network's security level has no MIC")
	errCells  = errors.New("network has no channels, or not exactly one of a slotframe and Orchestra")
	errPeriod = errors.New("network's beacon or keep-alive period is outside 1 ms to 24 h")

	errGrid       = errors.New("grid does not fit the network")
	errExtra      = errors.New("extra cells begin beyond the last slot number")
	errParent     = errors.New("no time parent to join")
	errOwnAddress = errors.New("time parent or alias is the node's own address")
)

// Validate refuses a command that no engine could carry out.
func (c *Command) Validate() error {
	switch c.Op {
	case OpPermit, OpFollow, OpAdvertise, OpMetric, OpTimed, OpSend, OpCapture, OpStop:
		return nil
	case OpExtra:
		if c.Extra.From > radio.MaxASN { // its cells could wrap round into the past
			return errExtra
		}
		return nil
	case OpHold:
		if c.On && !c.Grid.fits(c.Grid.Slot) {
			return errGrid
		}
		return nil
	case OpKeys:
		return c.Keys.validate()
	case OpLimits:
		return c.Limits.validate()
	case OpScan:
		return c.Network.validate()
	case OpJoin, OpLead:
		if !c.Grid.fits(c.Network.Timeslot.Length) {
			return errGrid
		}
		if c.Op == OpJoin && c.Peer == 0 {
			return errParent
		}
		return c.Network.validate()
	}
	return errOp
}

func (k *Keys) validate() error {
	var taken [math.MaxUint8 + 1]bool
	for _, key := range k.Link {
		if key.Index != 0 && taken[key.Index] {
			return errKeys
		}
		taken[key.Index] = true
	}
	return nil
}

func (l *Limits) validate() error {
	switch {
	case l.SyncTimeout <= 0 || l.QueueAge <= 0:
		return errLimits
	case l.MaxRetries == math.MaxUint8:
		return errRetries
	}
	return nil
}

func (n *Network) validate() error {
	switch {
	case n.Level == security.Enc || n.Level > security.EncMIC128:
		return errLevel
	case n.Hopping.Len() == 0 || n.Orchestra == (n.Slotframe.Size > 0):
		return errCells
	case min(n.EBPeriod, n.KeepAlive) < shortestPeriod || max(n.EBPeriod, n.KeepAlive) > longestPeriod:
		return errPeriod
	}
	return n.Timeslot.Validate()
}
