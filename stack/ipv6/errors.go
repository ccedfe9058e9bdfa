package ipv6

// Error is the reason that a packet or a route was refused.
type Error string

func (e Error) Error() string { return string(e) }

// Errors for a packet that does not parse.
const (
	errShort       Error = "packet ends inside its IPv6 header"
	errVersion     Error = "IP version is not 6"
	ErrLength      Error = "payload length differs from the bytes that follow the IPv6 header"
	errExtension   Error = "packet ends inside an extension header"
	errOrder       Error = "extension header is repeated or out of order"
	errOption      Error = "option runs past its extension header or is too short"
	errRouteFormat Error = "source route's length, padding, compression and segments left do not agree"
)

// Errors for a source route that cannot be inserted or followed.
const (
	errRouted       Error = "packet has a routing header already"
	errRouteEnd     Error = "path does not end at the packet's destination"
	errRouteLength  Error = "source route needs more than 256 bytes, or more than the packet can hold"
	errRouteType    Error = "routing header has segments left and is not of type 3"
	errRouteHop     Error = "source route's current hop is another node"
	errRouteLoop    Error = "source route visits a node twice"
	errRouteAddress Error = "source route has a multicast, loopback or unspecified address"
)
