package slotproc

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/linux"
	"github.com/tschd/tschd/stack/tsch"
)

const (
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

	cmd      *exec.Cmd
	link     *os.File
	outbox   chan tsch.Command
	emulated bool
	quit     chan struct{}
	ended    chan struct{}
	err      error
}

// Start returns once the radio works, or with the reason that it does not.
func Start(ctx context.Context, o Options) (*Process, error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("making the link to the slot process: %w", err)
	}
	theirs := os.NewFile(uintptr(ends[1]), "slot link")
	defer theirs.Close()
	p := &Process{
		link: os.NewFile(uintptr(ends[0]), "slot link"), outbox: make(chan tsch.Command, outboxSize),
		emulated: o.Config.Emulation != nil, quit: make(chan struct{}), ended: make(chan struct{}),
	}
	if err := p.spawn(ctx, o, theirs); err != nil {
		return nil, errors.Join(err, p.link.Close())
	}
	events := make(chan *tsch.Event)
	p.Events = events
	go p.read(events)
	go p.write()
	return p, nil
}

func (p *Process) spawn(ctx context.Context, o Options, link *os.File) error {
	if p.emulated {
		if _, err := p.link.Write(bytesOf(&tsch.Command{Op: opClusterKeys, Keys: packKeys(o.Keys)})); err != nil {
			return err
		}
	}
	text, err := json.Marshal(brief{[]byte(o.ConfigPath), o.Addr, coldSettings(o.Config)})
	if err != nil {
		return err
	}
	// By this name it is the same executable even after an upgrade has replaced the file.
	p.cmd = exec.Command("/proc/self/exe", Subcommand)
	p.cmd.Args[0] = os.Args[0]
	p.cmd.Env = append(os.Environ(), linux.SlotProcessEnv()...)
	p.cmd.Stdin, p.cmd.Stderr, p.cmd.ExtraFiles, p.cmd.WaitDelay = bytes.NewReader(text), o.Stderr, []*os.File{link}, stopTime
	// In a group of its own, it is stopped by us and not by a terminal's Ctrl-C.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	out, err := p.cmd.StdoutPipe()
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("starting the slot process: %w", err)
	}

	ctx, cancel := context.WithTimeout(ctx, startTime)
	defer cancel()
	defer context.AfterFunc(ctx, p.kill)()
	if json.NewDecoder(out).Decode(&p.Greeting) == nil && p.Greeting.Error == "" {
		return nil
	}
	p.kill()
	_ = p.cmd.Wait() // ProcessState tells
	if p.Greeting.Error != "" {
		return errors.New(p.Greeting.Error)
	}
	return fmt.Errorf("the slot process did not start: %w", cmp.Or(ctx.Err(), errors.New(p.cmd.ProcessState.String())))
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

// ShareKeys gives a new key file to the other nodes of an emulated cluster.
func (p *Process) ShareKeys(keys *config.Keys) {
	if p.emulated {
		p.Send(&tsch.Command{Op: opClusterKeys, Keys: packKeys(keys)})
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
