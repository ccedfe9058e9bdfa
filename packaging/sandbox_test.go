package packaging_test

import (
	"fmt"
	"regexp"
	"testing"

	"github.com/tschd/tschd/internal/logbook"
)

// probeSandbox tries, in the unit's place, what the service needs and what it must
// not do. The user can do the latter outside the unit, so the refusal is the unit's.
func (c *container) probeSandbox(t *testing.T) {
	// No driver has this major number, which is set aside for local use.
	c.run(t, "mknod -m 666 /dev/other c 240 0; install -d -o tschd /srv/open /home/open; touch /tmp/marker")
	c.refuse(t, "runuser -u tschd -- cat /dev/other", "No such device")
	c.refuse(t, c.inSandbox(t, "cat /dev/other"), "Operation not permitted")

	for _, denied := range []struct{ command, says string }{
		{"touch /srv/open/file", "Read-only file system"},
		{"ls /home/open", "Permission denied"},
		{"ls /tmp/marker", "No such file"},
		{"cat /proc/1/status", "No such file"},
		{"renice -n 19 -p $$", "Operation not permitted"},
		{"setarch -R true", "Operation not permitted"},
	} {
		c.run(t, "runuser -u tschd -- sh -c '"+denied.command+"'")
		c.refuse(t, c.inSandbox(t, denied.command), denied.says)
	}

	c.run(t, c.inSandbox(t, "cat /proc/sys/kernel/random/boot_id"))
	c.run(t, c.inSandbox(t, `ip tuntap add probe0 mode tun
		ip address add fd00:1::1/64 dev probe0
		ip link set probe0 up
		ip address show probe0
		ip tuntap del probe0 mode tun`), "fd00:1::1/64")
}

// enterRealtime lends capabilities in place of LimitRTPRIO= and LimitMEMLOCK=, which
// a container cannot raise above its host's. The system-call filter stays as it is.
func (c *container) enterRealtime(t *testing.T) {
	configure(t, c, 1, "")
	c.override(t, "CapabilityBoundingSet=CAP_SYS_NICE CAP_IPC_LOCK\nAmbientCapabilities=CAP_SYS_NICE CAP_IPC_LOCK")
	c.awaitEntry(t, logbook.Leading, c.thisRun(t))
	c.run(t, "journalctl -u tschd EVENT=host-warning "+c.thisRun(t), "No entries")
	threads := c.run(t, fmt.Sprintf("ps -L -o class,rtprio,psr -p %d", c.status(t).SlotPID))
	if !regexp.MustCompile(`FF +40 +0`).MatchString(threads) {
		t.Errorf("no thread has SCHED_FIFO 40 on CPU 0:\n%s", threads)
	}
}

// applyUdevRule shows udev a made-up sysfs, and runs what it would run.
func (c *container) applyUdevRule(t *testing.T) {
	c.write(t, "/opt/udev", `mount -t tmpfs none /sys
		device=/sys/devices/virtual/$1/$2
		mkdir -p $device /sys/class/$1
		ln -s ../../../../class/$1 $device/subsystem
		printf 'MAJOR=240\nMINOR=1\nDEVNAME=%s\n' $2 >$device/uevent
		SYSTEMD_DEVICE_VERIFY_SYSFS=0 udevadm test $device 2>&1 | sed -n "s/^run: '\(.*\)'/\1/p" | sh -e`)
	c.run(t, "groupadd spi; useradd -G spi maker")
	for _, node := range []struct {
		subsystem, name, owners string
		opened                  bool
	}{
		{"spidev", "spidev0.0", "root:spi 660", true}, // as on Raspberry Pi OS
		{"gpio", "gpiochip0", "root:root 600", true},  // as on Debian
		{"i2c-dev", "i2c-1", "root:root 600", false},
	} {
		path := "/dev/" + node.name
		c.run(t, fmt.Sprintf("set -- %s; mknod -m $2 %s c 240 1; chown $1 %[2]s", node.owners, path))
		c.run(t, "unshare --mount sh -e /opt/udev "+node.subsystem+" "+node.name)
		_, err := c.try("runuser -u tschd -- test -r " + path + " -a -w " + path)
		if opened := err == nil; opened != node.opened {
			t.Errorf("%s is open to the service: %v, want %v", path, opened, node.opened)
		}
		c.refuse(t, "runuser -u nobody -- test -r "+path)
	}
	c.run(t, "runuser -u maker -- test -w /dev/spidev0.0")
}
