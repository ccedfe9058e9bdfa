package packaging_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/testenv"
)

// patience is the limit for any one command or wait in the container.
const patience = 90 * time.Second

// container is a booted Debian with no network but loopback.
type container struct {
	root string // its tree, as the host sees it
	init string // its first process's id on the host
}

// boot starts a copy of the pristine system, and removes it when the test ends.
func boot(t *testing.T) *container {
	t.Helper()
	nspawn := testenv.Program(t, "systemd-nspawn")
	name, dir := fmt.Sprintf("tschd-test-%d", os.Getpid()), t.TempDir()
	c := &container{root: filepath.Join(dir, name)}
	onHost(t, "cp", "-a", "--reflink=auto", debianTree(t), c.root)
	console, err := os.Create(filepath.Join(dir, "console"))
	if err != nil {
		t.Fatal(err)
	}
	defer console.Close()

	// DevicePolicy= needs the unified hierarchy and bpf to have any effect, and nspawn
	// forbids mlockall to a container without the capability.
	cmd := exec.Command("sh", "-ec", `for group in $CGROUPS; do echo $$ >$group/cgroup.procs; done; exec "$@"`, "sh",
		nspawn, "-b", "--register=no", "--keep-unit", "--private-network", "--directory", c.root,
		"--link-journal=no", "--console=pipe", "--system-call-filter=bpf", "--capability=CAP_IPC_LOCK")
	cmd.Env = append(os.Environ(), "SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1", "CGROUPS="+strings.Join(makeCgroups(t, name), " "))
	cmd.Stdout, cmd.Stderr = console, console
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		c.halt(t, cmd)
		_ = os.Remove("/run/systemd/nspawn/propagate/" + name) // some versions leave it
		if t.Failed() {
			t.Log("console:", onHost(t, "tail", console.Name()))
		}
	})
	eventually(t, "systemd to come up", func() bool {
		c.init, _ = execute(patience, "pgrep", "--parent", fmt.Sprint(cmd.Process.Pid), "--exact", "systemd")
		if c.init == "" {
			return false
		}
		state, _ := c.try("systemctl is-system-running")
		return state == "running" || state == "degraded"
	})
	return c
}

func (c *container) halt(t *testing.T, nspawn *exec.Cmd) {
	t.Helper()
	_ = nspawn.Process.Signal(syscall.SIGTERM) // it may have ended already
	force := time.AfterFunc(patience/3, func() {
		_, _ = execute(patience, "kill", "-KILL", c.init, fmt.Sprint(nspawn.Process.Pid))
	})
	_ = nspawn.Wait() // its status says how the container was halted
	if !force.Stop() {
		t.Error("the container had to be killed")
	}
}

// makeCgroups makes a group below ours in each hierarchy that systemd uses. With
// --keep-unit, nspawn would otherwise take ours over, and leave its groups in it.
func makeCgroups(t *testing.T, name string) (groups []string) {
	t.Helper()
	mounts := map[string]string{"": "/sys/fs/cgroup"}
	if _, err := os.Stat("/sys/fs/cgroup/unified"); err == nil {
		mounts = map[string]string{"": "/sys/fs/cgroup/unified", "name=systemd": "/sys/fs/cgroup/systemd"}
	}
	for line := range strings.SplitSeq(onHost(t, "cat", "/proc/self/cgroup"), "\n") {
		if fields := strings.SplitN(line, ":", 3); mounts[fields[1]] != "" {
			group := filepath.Join(mounts[fields[1]], fields[2], name)
			onHost(t, "mkdir", group)
			t.Cleanup(func() { eventually(t, group+" to be empty", func() bool { return removeCgroup(group) == nil }) })
			groups = append(groups, group)
		}
	}
	return groups
}

// removeCgroup fails while any process is left in the group.
func removeCgroup(group string) error {
	var dirs []string
	err := filepath.WalkDir(group, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			dirs = append(dirs, path)
		}
		return err
	})
	for _, dir := range slices.Backward(dirs) {
		err = errors.Join(err, os.Remove(dir))
	}
	return err
}

// try runs a shell script in the container, as root.
func (c *container) try(script string) (string, error) {
	return execute(patience, "nsenter", "--target", c.init, "--all",
		"env", "-i", "PATH=/usr/sbin:/usr/bin", "LANG=C.UTF-8", "DEBIAN_FRONTEND=noninteractive", "sh", "-ec", script)
}

// run wants a script to succeed, and to print each of some texts.
func (c *container) run(t *testing.T, script string, want ...string) string {
	t.Helper()
	out, err := c.try(script)
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	contains(t, script, out, want...)
	return out
}

// refuse wants a script to fail, and to print each of some texts.
func (c *container) refuse(t *testing.T, script string, want ...string) {
	t.Helper()
	out, err := c.try(script)
	if err == nil {
		t.Fatalf("%s succeeded, want it to fail\n%s", script, out)
	}
	contains(t, script, out, want...)
}

// await repeats a script until it succeeds and prints a text.
func (c *container) await(t *testing.T, script, want string) {
	t.Helper()
	eventually(t, fmt.Sprintf("%q from %s", want, script), func() bool {
		out, err := c.try(script)
		return err == nil && strings.Contains(out, want)
	})
}

// write creates or replaces a file, which must not be under /run, /tmp or /dev.
func (c *container) write(t *testing.T, path, text string) {
	t.Helper()
	path = filepath.Join(c.root, path)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func contains(t *testing.T, what, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("%s: want %q in:\n%s", what, text, got)
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(250 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s", patience, what)
		}
	}
}
