package frame

// Error is the reason that a frame was refused. Its values are constants, so
// returning one allocates nothing.
type Error string

func (e Error) Error() string { return string(e) }

// Errors for a frame that does not parse.
const (
	ErrTooLong     Error = "frame is longer than 127 bytes with its FCS"
	ErrShortHeader Error = "frame ends inside its header"
	errShortMIC    Error = "frame is too short for its MIC"
	errShortIE     Error = "information element is missing or cut short"
	errType        Error = "frame type is not beacon, data, ACK or command"
	errVersion     Error = "reserved frame version"
	errAddressing  Error = "reserved address mode or impossible PAN id compression"
	errSecurity    Error = "secured frame has level 0 or the 2003 format"
	errIE          Error = "information element has the wrong type or length"
)

// Errors for a frame that cannot be opened. A wrong MIC is security.ErrMIC.
const (
	ErrUnsecured Error = "frame is not secured"
	ErrNoKey     Error = "no key for a secured frame"
	errOpened    Error = "frame is already decrypted"
	ErrSealed    Error = "frame is still encrypted"
)

// Errors for a beacon, or a part of one, that no node could follow.
const (
	ErrNotBeacon     Error = "frame is not a beacon with a TSCH Synchronization IE"
	errUnknownID     Error = "beacon names an unknown timeslot template or hopping sequence without describing it"
	errSlotLength    Error = "timeslot length is zero"
	errSlotRange     Error = "timeslot template has a time that is not a whole 0 to 65535 microseconds"
	errSlotOrder     Error = "timeslot template sends outside a receive window or before the CCA ends"
	errSlotOverrun   Error = "timeslot template has no room for a frame and its ACK"
	errSlotID        Error = "timeslot template has id 0 but not the standard's 10 ms timing"
	errHoppingLength Error = "hopping sequence does not have 1 to 16 channels"
	errChannel       Error = "hopping sequence has a channel outside 11 to 26"
	errSlotframeSize Error = "slotframe size is zero"
	errLinkSlot      Error = "link lies beyond the end of its slotframe"
	errSchedule      Error = "schedule has more than 1 slotframe or 4 links"
)

// Errors for a frame that cannot be built.
const (
	errDestination Error = "destination is neither an EUI-64 nor broadcast"
	errASN         Error = "ASN does not fit 40 bits"
	errBeaconASN   Error = "beacon's ASN is not the sender's"
)
