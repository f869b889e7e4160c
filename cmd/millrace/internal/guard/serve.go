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
	requests       <-chan request // closed when the parent has gone
	reports        *gob.Encoder
	stdout, stderr io.Writer
}

// serve runs jobs until there can be no more requests.
func serve(requests io.Reader, reports, stdout, stderr io.Writer) {
	received := make(chan request)
	go func() {
		defer close(received)
		for decoder := gob.NewDecoder(requests); ; {
			var req request
			if err := decoder.Decode(&req); err != nil {
				return
			}
			received <- req
		}
	}()
	s := server{received, gob.NewEncoder(reports), stdout, stderr}
	for req := range received {
		if req.Start != nil { // Any other request is for a job that has just ended.
			s.run(*req.Start)
		}
	}
}

// send ignores a failure, which means that the parent has gone. The end of its requests shows that too.
func (s server) send(r report) { _ = s.reports.Encode(r) }

func (s server) run(job Job) {
	cmd := exec.Command(job.Program[0], job.Program[1:]...)
	tail := &tailBuffer{}
	cmd.Env = append(os.Environ(), job.Env...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(job.Input), s.stdout, io.MultiWriter(tail, s.stderr)
	cmd.WaitDelay = pipeDelay
	t, err := startTree(cmd)
	if err != nil {
		s.send(report{Failure: err.Error()})
		return
	}
	s.send(report{PID: cmd.Process.Pid})
	exit := supervise(t, job.Timeout, s.requests)
	_ = cmd.Wait() // The process has been waited for. This is for its pipes.
	exit.Stderr = string(tail.last)
	s.send(report{Exit: &exit})
}

// tailBuffer keeps the last stderrBytes of what is written.
type tailBuffer struct{ last []byte }

func (b *tailBuffer) Write(p []byte) (int, error) {
	b.last = clip.Tail(append(b.last, p...), stderrBytes)
	return len(p), nil
}
