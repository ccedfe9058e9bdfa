package slotproc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// thisProgram names the same executable even after an upgrade has replaced the file.
	thisProgram = "/proc/self/exe"

	startTime = 30 * time.Second
	stopTime  = time.Second
	// outboxSize is the number of commands that may wait beyond what the socket holds.
	outboxSize = 1024
)

// Options says what to start.
type Options struct {
	ConfigPath string
	Config     *config.Daemon
	Addr       radio.EUI64
	Keys       *config.Keys // for an emulated cluster; may be nil
	Stderr     io.Writer
}

// Process is a running slot process.
type Process struct {
	Greeting Greeting
	// Events is closed when the process has ended. Then Err says how.
	Events <-chan *tsch.Event

	speed  float64 // of its clock
	cmd    *exec.Cmd
	out    *json.Decoder
	link   *os.File
	outbox chan tsch.Command
	shared chan shared // holds the newest, until it is written
	quit   chan struct{}
	ended  chan struct{}
	err    error
}

// Start returns once the radio works, or with the reason that it does not.
func Start(ctx context.Context, o Options) (*Process, error) {
	p := newProcess(thisProgram, o.Stderr)
	if o.Config.Emulation != nil {
		p.speed = o.Config.Emulation.Speed
	}
	p.Share(o.Config, o.Keys)
	if err := p.start(ctx, brief{Config: []byte(o.ConfigPath), Addr: o.Addr, Settings: coldSettings(o.Config)}); err != nil {
		return nil, err
	}
	return p, nil
}

func newProcess(program string, stderr io.Writer) *Process {
	cmd := exec.Command(program, Subcommand)
	cmd.Args[0] = os.Args[0]
	cmd.Env = append(os.Environ(), linux.SlotProcessEnv()...)
	cmd.Stderr, cmd.WaitDelay = stderr, stopTime
	// In a group of its own, it is stopped by us and not by a terminal's Ctrl-C.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	return &Process{
		speed: 1, cmd: cmd, outbox: make(chan tsch.Command, outboxSize),
		shared: make(chan shared, 1), quit: make(chan struct{}), ended: make(chan struct{}),
	}
}

func (p *Process) start(ctx context.Context, b brief) error {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return fmt.Errorf("making the link to the slot process: %w", err)
	}
	theirs := os.NewFile(uintptr(ends[1]), "slot link")
	defer theirs.Close()
	p.link, p.cmd.ExtraFiles = os.NewFile(uintptr(ends[0]), "slot link"), []*os.File{theirs}
	if err := p.spawn(ctx, b); err != nil {
		close(p.ended)
		return errors.Join(err, p.link.Close())
	}
	events := make(chan *tsch.Event)
	p.Events = events
	go p.read(events)
	go p.write()
	return nil
}

func (p *Process) spawn(ctx context.Context, b brief) error {
	in, errIn := p.cmd.StdinPipe()
	out, errOut := p.cmd.StdoutPipe()
	err := errors.Join(errIn, errOut)
	if err == nil {
		err = startWithoutNetAdmin(p.cmd)
	}
	if err != nil {
		return fmt.Errorf("starting the slot process: %w", err)
	}
	go p.feed(in, b)
	p.out = json.NewDecoder(out)

	ctx, cancel := context.WithTimeout(ctx, startTime)
	defer cancel()
	defer context.AfterFunc(ctx, p.kill)()
	if p.out.Decode(&p.Greeting) == nil && p.Greeting.Error == "" {
		return nil
	}
	p.kill()
	_ = p.cmd.Wait() // ProcessState tells
	if p.Greeting.Error != "" {
		return errors.New(p.Greeting.Error)
	}
	return fmt.Errorf("the slot process did not start: %w", cmp.Or(ctx.Err(), errors.New(p.cmd.ProcessState.String())))
}

// startWithoutNetAdmin keeps the control process's capability from the child. The sets
// that it changes are this thread's, and count only for what the thread executes. The
// child could not do it itself: the service's filter forbids capset.
func startWithoutNetAdmin(cmd *exec.Cmd) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// The service has it as an ambient one, and root by its bounding set. Anyone else fails
	// here, and has nothing to hand down.
	_ = unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_LOWER, unix.CAP_NET_ADMIN, 0, 0)
	_ = unix.Prctl(unix.PR_CAPBSET_DROP, unix.CAP_NET_ADMIN, 0, 0, 0)
	return cmd.Start()
}

func (p *Process) kill() { _ = p.cmd.Process.Kill() } // it may have ended already

func (p *Process) read(events chan<- *tsch.Event) {
	defer close(events)
	defer close(p.ended)
	datagram := make([]byte, len(bytesOf(new(tsch.Event)))+1)
	for p.err == nil {
		n, err := p.link.Read(datagram)
		if err != nil {
			break
		}
		e := new(tsch.Event)
		if p.err = decodeEvent(datagram[:n], e); p.err == nil {
			select {
			case events <- e:
			case <-p.quit:
			}
		}
	}
	// It gets a moment to say why on its standard error.
	defer time.AfterFunc(stopTime, p.kill).Stop()
	_ = p.cmd.Wait() // ProcessState tells
	p.err = cmp.Or(p.err, fmt.Errorf("the slot process ended: %v", p.cmd.ProcessState))
}

func (p *Process) write() {
	for {
		select {
		case c := <-p.outbox:
			_, _ = p.link.Write(bytesOf(&c)) // read finds out if it has gone
		case <-p.ended:
			return
		}
	}
}

// PID returns the process's id.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Send queues a command without waiting. Frames are dropped before the queue is
// full. A process that lets it fill up all the same is of no use, and is killed.
func (p *Process) Send(c *tsch.Command) {
	if c.Op == tsch.OpSend && len(p.outbox) > outboxSize/2 {
		return
	}
	select {
	case p.outbox <- *c:
	default:
		p.kill()
	}
}

// Err returns why the process ended, once Events is closed.
func (p *Process) Err() error { return p.err }

// Stop has the radio turned off and waits for the process to end.
func (p *Process) Stop() {
	close(p.quit)
	p.Send(&tsch.Command{Op: tsch.OpStop})
	defer time.AfterFunc(stopTime, p.kill).Stop()
	<-p.ended
	_ = p.link.Close() // nothing was left to flush
}
