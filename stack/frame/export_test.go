package frame

// For the tests of package frame_test.
const (
	ErrASN           = errASN
	ErrAddressing    = errAddressing
	ErrBeaconASN     = errBeaconASN
	ErrChannel       = errChannel
	ErrDestination   = errDestination
	ErrHoppingLength = errHoppingLength
	ErrIE            = errIE
	ErrLinkSlot      = errLinkSlot
	ErrOpened        = errOpened
	ErrSchedule      = errSchedule
	ErrSecurity      = errSecurity
	ErrShortIE       = errShortIE
	ErrShortMIC      = errShortMIC
	ErrSlotID        = errSlotID
	ErrSlotLength    = errSlotLength
	ErrSlotOrder     = errSlotOrder
	ErrSlotOverrun   = errSlotOverrun
	ErrSlotRange     = errSlotRange
	ErrSlotframeSize = errSlotframeSize
	ErrType          = errType
	ErrUnknownID     = errUnknownID
	ErrVersion       = errVersion
)
