package doctor

import (
	"cmp"
	"fmt"
	"path"
	"regexp"
	"strings"
)

var boundDriver = regexp.MustCompile(`(?m)^DRIVER=(.+)$`)

// checkOverlays asks sysfs who has the chip select now, and config.txt who will
// have it after the next boot.
func (e *exam) checkOverlays() Finding {
	address, isSpidev := strings.CutPrefix(path.Base(e.cfg.Radio.SPI), "spidev")
	switch {
	case e.pi == nil && e.report.Emulated:
		return Skipped.seen("an emulation needs no SPI")
	case !isSpidev:
		return Skipped.seen("the name %s does not tell its bus and chip select", e.cfg.Radio.SPI)
	}
	device := "spi" + address
	folder := "sys/bus/spi/devices/" + device
	owner, overlay := strings.TrimPrefix(e.read(folder+"/modalias"), "spi:"), e.boot.radioOverlay()
	driver := boundDriver.FindStringSubmatch(e.read(folder + "/uevent"))
	switch {
	case owner == "":
		return Failed.seen("SPI is off: the kernel has no device %s", device).fix("%s", e.howToEnableSPI(overlay))
	case driver == nil && owner == "spidev":
		return Failed.seen("%s is there, but the spidev driver is not loaded", device).fix("run modprobe spidev")
	case driver == nil:
		return Failed.seen("%s is reserved for a kernel driver of the %s", device, owner).fix("%s", e.howToEnableSPI(overlay))
	case driver[1] != "spidev":
		return Failed.seen("the kernel's %s driver holds %s", driver[1], device).fix("%s", e.howToEnableSPI(overlay))
	case overlay != nil && overlay.doubtful:
		return Warning.seen("%s loads the %s overlay, under a filter that only the firmware can judge", overlay.place, overlay.value).
			fix("remove that line, unless it is for another radio")
	case overlay != nil:
		return Warning.seen("%s loads the %s overlay, which can take the radio at the next boot", overlay.place, overlay.value).
			fix("remove that line, unless it is for another radio")
	case e.boot.path == "":
		return OK.seen("spidev has %s; there is no config.txt to check", device)
	}
	return OK.seen("spidev has %s, and %s loads no radio overlay", device, e.boot.path)
}

func (e *exam) howToEnableSPI(overlay *bootSetting) string {
	if e.pi == nil {
		return "bind spidev to that chip select in the board's device tree, or correct radio.spi"
	}
	var steps []string
	if overlay != nil {
		steps = append(steps, fmt.Sprintf("remove dtoverlay=%s from %s", overlay.value, overlay.place))
	}
	if !e.boot.enablesSPI() {
		steps = append(steps, "put dtparam=spi=on under [all] in "+cmp.Or(e.boot.path, "config.txt"))
	}
	if len(steps) == 0 {
		return "reboot, as " + e.boot.path + " turns SPI on; if that does not help, check radio.spi, and look for another overlay or a HAT on that chip select"
	}
	return strings.Join(steps, ", ") + ", and reboot"
}

// coreRange returns the range that the core clock moves in. A Pi divides SCLK
// from it, by a divisor that is worked out for the top.
func (e *exam) coreRange() (lowMHz, highMHz int) {
	if e.pi == nil || e.pi.coreMHz == 0 || e.boot.path == "" {
		return 0, 0
	}
	high := e.boot.number("core_freq", e.boot.number("gpu_freq", e.pi.coreMHz))
	if e.boot.number("force_turbo", 0) == 1 || e.read("sys/devices/system/cpu/cpu0/cpufreq/scaling_governor") == "performance" {
		return high, high
	}
	return min(high, e.boot.number("core_freq_min", e.pi.coreMinMHz)), high
}

func (e *exam) checkCoreClock() Finding {
	switch low, high := e.coreRange(); {
	case e.pi == nil:
		return Skipped.seen("only for a Raspberry Pi")
	case e.pi.coreMHz == 0:
		return OK.seen("SPI on this model does not follow the core clock")
	case low <= 0:
		return Skipped.seen("there is no readable config.txt with a usable core_freq in /boot/firmware or /boot")
	case low < high:
		return Warning.seen("it scales from %d to %d MHz, so SPI falls to %d%% of its rate on an idle Pi", low, high, 100*low/high).
			fix("put core_freq=%d and core_freq_min=%[1]d under [all] in %s, and reboot", high, e.boot.path)
	default:
		return OK.seen("set to stay at %d MHz", high)
	}
}
