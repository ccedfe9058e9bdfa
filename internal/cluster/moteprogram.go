package cluster

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
)

// Limits on an outside program, in real time.
const (
	answerTime = 10 * time.Second
	exitTime   = 2 * time.Second
	maxLine    = 4096
)

// moteNews is a line to a mote.
type moteNews struct {
	Op    string         `json:"op"`
	Now   radio.Instant  `json:"now"`
	ID    int            `json:"id,omitzero"`
	EUI64 radio.EUI64    `json:"eui64,omitzero"`
	SFD   *radio.Instant `json:"sfd,omitzero"`
	PSDU  string         `json:"psdu,omitzero"`
	RSSI  radio.DBm      `json:"rssi,omitzero"`
}

// moteOrder is a line from a mote.
type moteOrder struct {
	Op      string         `json:"op"`
	Channel radio.Channel  `json:"channel"`
	Value   *bool          `json:"value"`
	SFD     *radio.Instant `json:"sfd"`
	Until   *radio.Instant `json:"until"`
	PSDU    string         `json:"psdu"`

	psdu []byte
}

// parseMoteOrder returns an order that has every field that its op needs.
func parseMoteOrder(line []byte) (*moteOrder, error) {
	o := new(moteOrder)
	var wrongType *json.UnmarshalTypeError
	if err := json.Unmarshal(line, o); errors.As(err, &wrongType) && wrongType.Field != "" {
		return nil, fmt.Errorf("%s has the wrong type or is out of range", wrongType.Field)
	} else if err != nil {
		return nil, errors.New("not a JSON object; a mote's own output belongs on standard error")
	}
	switch o.Op {
	case "off":
	case "sleep":
		if o.Until == nil {
			return nil, errors.New("sleep needs until")
		}
	case "synced":
		if o.Value == nil {
			return nil, errors.New("synced needs value")
		}
	case "send":
		var err error
		if o.psdu, err = hex.DecodeString(o.PSDU); err != nil || len(o.psdu) == 0 || len(o.psdu) > radio.MaxPSDU || o.SFD == nil {
			return nil, errors.New("send needs sfd, and a psdu of 1 to 127 bytes in hex")
		}
		fallthrough
	case "listen":
		if !o.Channel.Valid() {
			return nil, radio.ErrChannel
		}
	default:
		return nil, errors.New("op is not listen, off, synced, send or sleep")
	}
	return o, nil
}

// moteProgram is the process behind a Mote.
type moteProgram struct {
	cmd     *exec.Cmd
	in, out *os.File
	lines   *bufio.Scanner
	waited  bool
}

func startMoteProgram(spec config.SimNode, dir string, stderr io.Writer) (*moteProgram, error) {
	theirIn, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirIn.Close()
	out, theirOut, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	defer theirOut.Close()

	cmd := exec.Command(spec.Command[0], spec.Command[1:]...)
	cmd.Dir, cmd.Env, cmd.WaitDelay = dir, append(os.Environ(), spec.Env...), exitTime
	cmd.Stdin, cmd.Stdout, cmd.Stderr = theirIn, theirOut, stderr
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	p := &moteProgram{cmd: cmd, in: in, out: out, lines: bufio.NewScanner(out)}
	p.lines.Buffer(nil, maxLine)
	return p, nil
}

// converse sends one line, and passes on each answer up to and including the sleep.
func (p *moteProgram) converse(news moteNews, obey func(*moteOrder) error) error {
	deadline := time.Now().Add(answerTime)
	if err := errors.Join(p.in.SetDeadline(deadline), p.out.SetDeadline(deadline)); err != nil {
		return err
	}
	if err := json.NewEncoder(p.in).Encode(news); err != nil {
		return p.explain(news, err)
	}
	for p.lines.Scan() {
		line := bytes.TrimSpace(p.lines.Bytes())
		if len(line) == 0 {
			continue
		}
		order, err := parseMoteOrder(line)
		if err != nil {
			return fmt.Errorf("it wrote %.80q: %w", line, err)
		}
		if err := obey(order); err != nil || order.Op == "sleep" {
			return err
		}
	}
	return p.explain(news, p.lines.Err())
}

func (p *moteProgram) explain(news moteNews, err error) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("it did not answer %s with a sleep within %v; does it flush its output?", news.Op, answerTime)
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("it wrote a line of over %d bytes", maxLine)
	}
	p.end()
	return fmt.Errorf("it ended (%v) without answering %s with a sleep", p.cmd.ProcessState, news.Op)
}

// end closes the program's input, and kills it if that does not make it exit.
func (p *moteProgram) end() {
	if p.waited {
		return
	}
	p.waited = true
	_ = p.in.Close()
	killer := time.AfterFunc(exitTime, func() { _ = p.cmd.Process.Kill() })
	_ = p.cmd.Wait() // how it ends is of no interest
	killer.Stop()
	_ = p.out.Close()
}
