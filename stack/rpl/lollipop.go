package rpl

// Versions and sequence numbers are lollipop counters (RFC 6550, 7.2): they run
// once from 128 to 255, and then round and round below 128.
const (
	// FirstVersion is that of a new DODAG.
	FirstVersion uint8 = 240

	circle         = 128
	sequenceWindow = 16
)

// NextVersion returns the value that follows v.
func NextVersion(v uint8) uint8 {
	if v == circle-1 {
		return 0
	}
	return v + 1
}

// newer reports whether a is later than b. Of two values too far apart to compare,
// neither is.
func newer(a, b uint8) bool {
	switch {
	case a >= circle && b < circle:
		return b-a > sequenceWindow
	case a < circle && b >= circle:
		return a-b <= sequenceWindow
	case a >= circle:
		return a > b && a-b <= sequenceWindow
	}
	ahead := (a - b) % circle
	return ahead > 0 && ahead <= sequenceWindow
}
