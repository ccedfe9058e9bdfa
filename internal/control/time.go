package control

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/node"
	"github.com/tschd/tschd/radio"
)

// Conversion is a slot, and the cluster time at which it begins.
type Conversion struct {
	ASN radio.ASN `json:"asn"`
	UTC time.Time `json:"utc"`
}

func (c Conversion) String() string {
	return fmt.Sprintf("ASN %d begins at %s", c.ASN, c.UTC.UTC().Format("2006-01-02T15:04:05.000000Z"))
}

func describeTime(t *node.TimeStatus) string {
	text := fmt.Sprintf("%s, %d of %d voters", t.Mode, t.Voters, t.Group)
	switch {
	case t.Mode == node.Following:
		text = "following the head: " + t.Reason
	case t.Protocol.IsClassic() && t.Root != 0:
		text = fmt.Sprintf("%s by %s, at level %d under %v", t.Mode, t.Protocol, t.Level, t.Root)
	case t.Protocol.IsClassic():
		text = fmt.Sprintf("%s by %s", t.Mode, t.Protocol)
	}
	if t.Holdover {
		text += "; in holdover"
	}
	if t.SystemOffsetS != nil {
		text += fmt.Sprintf("; the system clock is %+.6f s from it", *t.SystemOffsetS)
	}
	return text
}
