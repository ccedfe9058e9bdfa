package ipv6

// For the tests of package ipv6_test.
const (
	ErrExtension    = errExtension
	ErrOption       = errOption
	ErrOrder        = errOrder
	ErrRouteAddress = errRouteAddress
	ErrRouteEnd     = errRouteEnd
	ErrRouteFormat  = errRouteFormat
	ErrRouteHop     = errRouteHop
	ErrRouteLength  = errRouteLength
	ErrRouteLoop    = errRouteLoop
	ErrRouteType    = errRouteType
	ErrRouted       = errRouted
	ErrShort        = errShort
	ErrVersion      = errVersion
)
