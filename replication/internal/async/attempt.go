package async

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/replication/internal/status"
)

// errorReply is an error, or an answer that makes no sense, from the primary.
type errorReply string

func (r errorReply) Error() string { return fmt.Sprintf("the primary answered %.200q", string(r)) }

// attempt is one connection to the primary. Its methods run on the link's goroutine, unless they are called in a task.
type attempt struct {
	*link
	ctx        context.Context
	end        context.CancelCauseFunc
	settings   settings.Values
	conn       *timeoutConn
	in         *bufio.Reader
	progress   *progress
	goroutines sync.WaitGroup
	online     atomic.Bool // the data is of the primary's history, so progress may be acknowledged
}

// connectAndFollow finds out whether the primary is a Millrace or a Redis, and follows it until the connection fails.
func (a *attempt) connectAndFollow() error {
	n := a.node
	if err := a.do(func() error { a.settings = *n.Settings; return nil }); err != nil {
		return err
	}
	dialCtx, cancel := context.WithTimeout(a.ctx, a.settings.ReplTimeout)
	conn, err := n.Dial(dialCtx, &a.settings, a.primary.String())
	cancel()
	if err != nil {
		return err
	}
	a.conn = newTimeoutConn(a.ctx, conn, a.settings.ReplTimeout)
	a.in = bufio.NewReaderSize(a.conn, bufferBytes)
	var forget func()
	if err := a.do(func() error { forget = n.ListAsClient(conn, nil, func() { a.end(errKilled) }); return nil }); err != nil {
		return err
	}
	defer func() { _ = n.Do(n.ctx, forget) }() // If the node is stopping, nothing needs tidying.

	if err := a.authenticate(); err != nil {
		return err
	}
	_, err = a.request("REPLCONF", "MILLRACE", protocolVersion)
	if text, refused := errors.AsType[errorReply](err); refused && strings.HasPrefix(string(text), "ERR Unrecognized") {
		return a.followRedis()
	} else if err != nil {
		return err
	}
	return a.followMillrace()
}

func (a *attempt) authenticate() (err error) {
	if v := &a.settings; v.MasterUser != "" {
		_, err = a.request("AUTH", v.MasterUser, v.MasterAuth)
	} else if v.MasterAuth != "" {
		_, err = a.request("AUTH", v.MasterAuth)
	}
	// A Redis that does not know the command quotes its arguments, and the error goes to INFO and the log.
	if text, refused := errors.AsType[errorReply](err); refused {
		withoutArguments, _, _ := strings.Cut(string(text), ", with args")
		return errorReply(withoutArguments)
	}
	return err
}

// announcedPort is where clients reach this node.
func (a *attempt) announcedPort() string {
	v := &a.settings
	switch {
	case v.ReplicaAnnouncePort != 0:
		return fmt.Sprint(v.ReplicaAnnouncePort)
	case v.TLSReplication && v.TLSPort != 0:
		return fmt.Sprint(v.TLSPort)
	}
	return fmt.Sprint(v.Port)
}

func (a *attempt) do(task func() error) error { return a.node.do(a.ctx, task) }

// writeLog changes the log, unless the link has been stopped.
func (a *attempt) writeLog(change func() error) error {
	a.writing.Lock()
	defer a.writing.Unlock()
	if err := a.ctx.Err(); err != nil {
		return err
	}
	return change()
}

func (a *attempt) setPhase(phase status.Phase) error {
	return a.do(func() error {
		a.phase = phase
		a.attempt = a
		if phase == status.Connected {
			a.fault = nil
			a.node.Logger.Info("in step with the primary", "primary", a.primary.String())
		}
		return nil
	})
}

func (a *attempt) sendCommand(words ...string) error {
	var w resp.Writer
	w.Strings(words...)
	_, err := a.conn.Write(w.Bytes())
	return err
}

// request sends a command whose reply is one line.
func (a *attempt) request(words ...string) (string, error) {
	if err := a.sendCommand(words...); err != nil {
		return "", err
	}
	return a.readLine('+')
}

// readLine returns a line that begins with prefix. It passes over the empty lines by which Redis shows that it is alive.
func (a *attempt) readLine(prefix byte) (string, error) {
	for {
		line, err := a.in.ReadSlice('\n')
		text := strings.TrimSpace(string(line))
		switch {
		case err != nil:
			return "", err
		case text == "":
		case text[0] == prefix:
			return text[1:], nil
		default:
			return "", errorReply(strings.TrimPrefix(text, "-"))
		}
	}
}
