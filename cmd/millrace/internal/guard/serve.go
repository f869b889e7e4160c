package guard

import (
	"encoding/gob"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/millrace-mq/millrace/internal/text/clip"
)

const stderrBytes = 1024

// server is the guard's own side.
type server struct {
	orders         <-chan order // closed when its owner has gone
	reports        *gob.Encoder
	stdout, stderr io.Writer
}

// serve runs jobs until there can be no more orders.
func serve(orders io.Reader, reports, stdout, stderr io.Writer) {
	received := make(chan order)
	go func() {
		defer close(received)
		for decoder := gob.NewDecoder(orders); ; {
			var o order
			if decoder.Decode(&o) != nil {
				return
			}
			received <- o
		}
	}()
	s := server{received, gob.NewEncoder(reports), stdout, stderr}
	for o := range received {
		if o.Start != nil { // Any other order has crossed the report of its job's end.
			s.run(*o.Start)
		}
	}
}

// say ignores a failure, which means that the owner has gone. The end of its orders shows that too.
func (s server) say(r report) { _ = s.reports.Encode(r) }

func (s server) run(job Job) {
	cmd, tail := exec.Command(job.Program[0], job.Program[1:]...), &ending{}
	cmd.Env = append(os.Environ(), job.Env...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(job.Input), s.stdout, io.MultiWriter(tail, s.stderr)
	cmd.WaitDelay = pipeDelay
	f, err := startFamily(cmd)
	if err != nil {
		s.say(report{Failure: err.Error()})
		return
	}
	s.say(report{PID: cmd.Process.Pid})
	exit := supervise(f, job.Timeout, s.orders)
	_ = cmd.Wait() // The process has been waited for. This is for its pipes.
	exit.Stderr = string(tail.last)
	s.say(report{Exit: &exit})
}

// ending keeps the last of what is written.
type ending struct{ last []byte }

func (e *ending) Write(p []byte) (int, error) {
	e.last = clip.Tail(append(e.last, p...), stderrBytes)
	return len(p), nil
}
