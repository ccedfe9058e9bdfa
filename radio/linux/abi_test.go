package linux

import (
	"fmt"
	"os/exec"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/testenv"
)

var abiConstants = map[string]uintptr{
	"GPIO_GET_CHIPINFO_IOCTL":            unix.GPIO_GET_CHIPINFO_IOCTL,
	"GPIO_V2_GET_LINEINFO_IOCTL":         unix.GPIO_V2_GET_LINEINFO_IOCTL,
	"GPIO_V2_GET_LINE_IOCTL":             unix.GPIO_V2_GET_LINE_IOCTL,
	"GPIO_V2_LINE_GET_VALUES_IOCTL":      unix.GPIO_V2_LINE_GET_VALUES_IOCTL,
	"GPIO_V2_LINE_SET_VALUES_IOCTL":      unix.GPIO_V2_LINE_SET_VALUES_IOCTL,
	"GPIO_V2_LINE_SET_CONFIG_IOCTL":      gpioSetConfig,
	"GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES": unix.GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES,
	"GPIO_V2_LINE_EVENT_RISING_EDGE":     unix.GPIO_V2_LINE_EVENT_RISING_EDGE,
	"GPIO_V2_LINE_FLAG_INPUT":            flagInput,
	"GPIO_V2_LINE_FLAG_OUTPUT":           flagOutput,
	"GPIO_V2_LINE_FLAG_EDGE_RISING":      flagRising,
	"GPIO_V2_LINE_FLAG_BIAS_PULL_UP":     flagPullUp,
	"GPIO_V2_LINE_FLAG_BIAS_PULL_DOWN":   flagPullDown,
	"GPIO_V2_LINE_FLAG_BIAS_DISABLED":    flagNoBias,
	"SPI_IOC_WR_MODE":                    spiSetMode,
	"SPI_IOC_WR_MAX_SPEED_HZ":            spiSetSpeed,
	"SPI_IOC_MESSAGE(1)":                 spiMessage(1),
	"SPI_IOC_MESSAGE(16)":                spiMessage(16),
}

var abiStructs = map[string]reflect.Type{
	"gpiochip_info":                 reflect.TypeFor[unix.GPIOChipInfo](),
	"gpio_v2_line_values":           reflect.TypeFor[unix.GPIOV2LineValues](),
	"gpio_v2_line_attribute":        reflect.TypeFor[unix.GPIOV2LineAttribute](),
	"gpio_v2_line_config_attribute": reflect.TypeFor[unix.GPIOV2LineConfigAttribute](),
	"gpio_v2_line_config":           reflect.TypeFor[unix.GPIOV2LineConfig](),
	"gpio_v2_line_request":          reflect.TypeFor[unix.GPIOV2LineRequest](),
	"gpio_v2_line_info":             reflect.TypeFor[unix.GPIOV2LineInfo](),
	"gpio_v2_line_event":            reflect.TypeFor[unix.GPIOV2LineEvent](),
	"spi_ioc_transfer":              reflect.TypeFor[spiTransfer](),
}

// cName turns the names of Go's fields into the kernel's.
var cName = strings.NewReplacer(
	"tx", "tx_buf", "rx", "rx_buf", "length", "len",
	"speedHz", "speed_hz", "bitsPerWord", "bits_per_word", "csChange", "cs_change",
)

// These layouts are the same on 32 and 64 bits, so a test built for ARM and run
// in an emulator may be held against the host's headers.
func TestLayoutsAndNumbersMatchTheKernelsHeaders(t *testing.T) {
	var source strings.Builder
	source.WriteString("#include <stddef.h>\n#include <linux/gpio.h>\n#include <linux/spi/spidev.h>\n")
	assert := func(expression string, value uintptr) {
		fmt.Fprintf(&source, "_Static_assert(%s == %#x, \"Go has %[2]d for %[1]s\");\n", expression, value)
	}
	for name, value := range abiConstants {
		assert(name, value)
	}
	for name, layout := range abiStructs {
		assert("sizeof(struct "+name+")", layout.Size())
		for field := range layout.Fields() {
			if field.Name == "_" {
				continue
			}
			member := strings.ToLower(cName.Replace(field.Name))
			assert(fmt.Sprintf("offsetof(struct %s, %s)", name, member), field.Offset)
			assert(fmt.Sprintf("sizeof(((struct %s *)0)->%s)", name, member), field.Type.Size())
		}
	}
	cc := exec.Command(testenv.Program(t, "cc"), "-fsyntax-only", "-x", "c", "-")
	cc.Stdin = strings.NewReader(source.String())
	if out, err := cc.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

// emulatorBlocksIoctls detects qemu-user, which itself answers those it does not know.
func emulatorBlocksIoctls() bool {
	_, errno := host{}.ioctl(noFD, spiSetMode, nil)
	return errno == unix.ENOSYS
}
