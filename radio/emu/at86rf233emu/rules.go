package at86rf233emu

// The rules that a host can break, as Socket.Violate reports them.
const (
	ruleShortReset = "/RST low for under 625 ns"
	ruleNotAwake   = "SPI access in reset, in SLEEP or before the chip has started"
	ruleFastSPI    = "SPI clock too fast"
	ruleBurst      = "register access of more than two bytes"
	ruleReadOnly   = "write to a read-only register"
	ruleRegister   = "access to a register that is not emulated"
	ruleMode       = "register setting that is not emulated"
	ruleChannel    = "channel outside 11 to 26"

	ruleInTransition = "state command during a transition"
	ruleBadCommand   = "state command that is not valid in this state"
	ruleOtherCommand = "state command that is not emulated"
	ruleRetune       = "change of channel during a frame"
	ruleCalibration  = "frame with a PLL last calibrated over five minutes ago"
	ruleCCA          = "CCA without a running receiver"

	ruleTrigger    = "transmission started outside PLL_ON"
	ruleUnlocked   = "transmission started before the PLL had locked"
	ruleShortPulse = "SLP_TR pulse too short"
	ruleNotLoaded  = "transmission of bytes that the host had not loaded"

	rulePastEnd   = "access beyond the frame buffer"
	ruleOvertake  = "frame buffer read ahead of the air"
	ruleWriteBusy = "frame buffer write while a frame is on the air"
)
