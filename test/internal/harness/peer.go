package harness

import (
	"os"
	"os/exec"
	"path/filepath"
)

// A Peer is a release of Redis or Valkey, named as its conda-forge package and version.
type Peer string

// All but Debian's are pinned in .ci/install too.
const (
	Redis62 Peer = "redis-server-6.2.6"
	Redis70 Peer = "redis-server-debian" // the one on the PATH
	Redis72 Peer = "redis-server-7.2.11"
	Redis74 Peer = "redis-server-7.4.7"
	Redis88 Peer = "redis-server-8.8.0"
	Valkey9 Peer = "valkey-server-9.1.0"
)

// Peers returns them all.
func Peers() []Peer { return []Peer{Redis62, Redis70, Redis72, Redis74, Redis88, Valkey9} }

// New is NewRedis for this release.
func (p Peer) New(t T, flags ...string) *Server {
	t.Helper()
	return newRedis(t, p.program(t), flags)
}

// Start is StartRedis for this release.
func (p Peer) Start(t T, flags ...string) *Server {
	t.Helper()
	s := p.New(t, flags...)
	s.Start()
	return s
}

func (p Peer) program(t T) string {
	t.Helper()
	if p == Redis70 {
		return "redis-server"
	}
	cache, err := os.UserCacheDir()
	must(t, err)
	path, err := exec.LookPath(filepath.Join(cache, "millrace", string(p), "bin", "redis-server"))
	if err != nil {
		t.Fatalf("%s is missing, so run .ci/install: %v", p, err)
	}
	return path
}
