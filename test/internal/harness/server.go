package harness

import (
	"net"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// flagsVariable names the environment variable whose words are added to the
// flags of every broker, to run a whole suite under another setting.
const flagsVariable = "TEST_BROKER_FLAGS"

// brokerFlags returns what every broker gets, ahead of a test's own flags.
func brokerFlags() []string {
	return strings.Fields(os.Getenv(flagsVariable))
}

// IOModels returns the values of --io-model that this system has.
func IOModels() []string {
	if runtime.GOOS == "linux" {
		return []string{"epoll", "portable"}
	}
	return []string{"portable"}
}

// Server is a broker or a redis-server, which keeps its port and directory across restarts.
// Its fields may be changed while it is stopped.
type Server struct {
	*Process // the latest run
	Dir      string
	Port     int    // 0 until the first start picks one
	File     string // of a broker's settings; may be empty
	Flags    []string
	Program  string // a broker's binary

	t       T
	command func(*Server) *exec.Cmd
	ready   *regexp.Regexp // its group is the port
}

// NewServer describes another program that speaks the protocol. The group of ready is its port.
func NewServer(t T, ready *regexp.Regexp, command func(*Server) *exec.Cmd) *Server {
	return &Server{Dir: t.TempDir(), t: t, ready: ready, command: command}
}

// NewMillrace describes a broker on a fresh directory, without starting it.
func NewMillrace(t T, flags ...string) *Server {
	t.Helper()
	return &Server{
		Dir: t.TempDir(), Flags: flags, Program: Binary(t), t: t,
		ready: regexp.MustCompile(`msg="ready to accept connections".* addr="?\S*:(\d+)\D`),
		command: func(s *Server) *exec.Cmd {
			port := "auto"
			if s.Port != 0 {
				port = strconv.Itoa(s.Port)
			}
			base := []string{"serve", "--dir", s.Dir, "--port", port, "--http-port", "0"}
			if s.File != "" {
				base = slices.Insert(base, 1, s.File)
			}
			return exec.Command(s.Program, slices.Concat(base, brokerFlags(), s.Flags)...)
		},
	}
}

// NewRedis describes a redis-server on a fresh directory, without starting it.
// It persists nothing unless flags say so.
func NewRedis(t T, flags ...string) *Server { return Redis70.New(t, flags...) }

func newRedis(t T, program string, flags []string) *Server {
	return &Server{
		Dir: t.TempDir(), Flags: flags, t: t,
		ready: regexp.MustCompile(`(?s)port=(\d+).*Ready to accept connections`),
		command: func(s *Server) *exec.Cmd {
			port := s.Port
			if port == 0 {
				port = FreePort(t)
			}
			base := []string{"--dir", s.Dir, "--bind", "127.0.0.1", "--port", strconv.Itoa(port), "--save", ""}
			cmd := exec.Command(program, append(base, s.Flags...)...)
			cmd.Env = append(os.Environ(), "LC_ALL=C") // SORT collates by the locale
			return cmd
		},
	}
}

// StartMillrace starts a broker on a fresh directory and a free port.
func StartMillrace(t T, flags ...string) *Server {
	t.Helper()
	s := NewMillrace(t, flags...)
	s.Start()
	return s
}

// StartRedis starts a redis-server on a fresh directory and a free port.
func StartRedis(t T, flags ...string) *Server {
	t.Helper()
	s := NewRedis(t, flags...)
	s.Start()
	return s
}

// Start runs the server and waits until it accepts connections.
func (s *Server) Start() {
	s.t.Helper()
	// Another program may hold the port for a moment, as the source of a connection.
	Eventually(s.t, "a free port", func() bool {
		started := s.TryStart()
		if !started && !strings.Contains(strings.ToLower(s.Output()), "address already in use") {
			s.t.Fatalf("%s did not start:\n%s", s.name(), s.tail())
		}
		return started
	})
}

// TryStart is Start for a server that may refuse: it reports false if the process ends instead.
func (s *Server) TryStart() bool {
	s.t.Helper()
	s.Process = Spawn(s.t, s.command(s))
	match := s.awaitOrExit(s.ready)
	if match == nil {
		return false
	}
	port, err := strconv.Atoi(match[1])
	must(s.t, err)
	s.Port = port
	return true
}

// Stop ends the server by SIGTERM. Any exit status but 0 is fatal.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	if status := s.Wait(); status != 0 {
		s.t.Fatalf("%s ended with status %d:\n%s", s.name(), status, s.tail())
	}
}

// Crash kills the server as kill -9 does, and starts it again.
func (s *Server) Crash() {
	s.t.Helper()
	s.Kill()
	s.Start()
}

// Addr returns the server's host and port.
func (s *Server) Addr() string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(s.Port)) }

// URL returns where a broker that was given an http-port serves HTTP.
func (s *Server) URL() string { return s.Await(`msg="serving the dashboard" url=(\S+)\s`)[1] }

// Client opens a connection.
func (s *Server) Client() *Client {
	s.t.Helper()
	return Dial(s.t, s.Addr())
}

// Tool prepares redis-cli or redis-benchmark to talk to this server.
func (s *Server) Tool(program string, args ...string) *exec.Cmd {
	return exec.Command(program, append([]string{"-h", "127.0.0.1", "-p", strconv.Itoa(s.Port)}, args...)...)
}
