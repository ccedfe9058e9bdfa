package sixlowpan

// For the tests of package sixlowpan_test.
const (
	ErrLinkAddress = errLinkAddress
	ErrOverlap     = errOverlap
	ErrRoom        = errRoom
	ErrShort       = errShort
)
