package packaging_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/testenv"
)

const (
	// suite has systemd 252, the oldest that is supported.
	suite = "bookworm"
	// installed is what the package needs, and then what the test does.
	installed = "systemd,systemd-sysv,dbus,udev,acl,procps," + "curl,iproute2,iputils-ping,man-db"
	// cache starts with an underscore so that Go's tools stay out of it.
	cache = "../build/_debian"
)

// execute returns a program's output and errors, within a time limit.
func execute(limit time.Duration, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	out, err := cmd.CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// onHost runs a program outside the container, and wants it to succeed.
func onHost(t *testing.T, args ...string) string {
	t.Helper()
	testenv.Program(t, args[0])
	out, err := execute(10*time.Minute, args...)
	if err != nil {
		t.Fatalf("%q: %v\n%s", args, err, out)
	}
	return out
}

// debianTree returns a pristine system, which is downloaded once.
func debianTree(t *testing.T) string {
	t.Helper()
	sum := sha256.Sum256([]byte(installed))
	tree := filepath.Join(cache, fmt.Sprintf("%s-%x", suite, sum[:4]))
	if _, err := os.Stat(tree); err == nil {
		return tree
	}
	partial := tree + ".partial"
	onHost(t, "rm", "-rf", "--one-file-system", partial)
	onHost(t, "mkdir", "-p", partial)
	// The namespaces take debootstrap's mounts and processes with them, however it ends.
	onHost(t, "unshare", "--mount", "--pid", "--fork", "--kill-child",
		testenv.Program(t, "debootstrap"), "--variant=minbase", "--include="+installed, suite, partial, mirror(t))
	onHost(t, "find", filepath.Join(partial, "var/cache/apt"), "-name", "*.deb", "-delete")
	onHost(t, "mv", "-T", partial, tree)
	return tree
}

// mirror returns the Debian archive that this machine uses, unless DEBIAN_MIRROR names one.
func mirror(t *testing.T) string {
	t.Helper()
	found := os.Getenv("DEBIAN_MIRROR")
	if found == "" {
		found, _, _ = strings.Cut(onHost(t, "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian"), "\n")
	}
	// Debian's cloud images keep the addresses in a file.
	if list, ok := strings.CutPrefix(found, "mirror+file:"); ok {
		found = onHost(t, "awk", "!/^#/ && NF { print $1; exit }", strings.TrimSuffix(list, "/"))
	}
	if found == "" {
		t.Fatal("apt knows no Debian archive: run apt-get update, or set DEBIAN_MIRROR")
	}
	return found
}

// buildPackage puts a package for this machine's architecture in a folder.
func buildPackage(t *testing.T, version, folder string) {
	t.Helper()
	arch := onHost(t, "dpkg", "--print-architecture")
	onHost(t, "make", "-C", "..", "deb", "DEB_ARCHS="+arch, "DEB_DIR="+folder, "VERSION="+version, "MAINTAINER=Test <test@example.invalid>")
}
