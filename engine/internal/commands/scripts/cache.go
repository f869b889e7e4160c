package scripts

import (
	"container/list"
	"crypto/sha1"
	"encoding/hex"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// maxEvaluated bounds the scripts that are cached only because EVAL ran them. Some programs never send the same one twice.
const maxEvaluated = 500

// digest is a SHA-1 in lower-case hexadecimal.
type digest [2 * sha1.Size]byte

func digestOf(b []byte) (d digest) {
	sum := sha1.Sum(b)
	hex.Encode(d[:], sum[:])
	return d
}

type script struct {
	shebang
	name     digest
	function *vm.Function
	recency  *list.Element // nil once SCRIPT LOAD has pinned it
	// conditional is whether its text has XADD's IFLAST, which may refuse it after it has written.
	conditional bool
}

type cache struct {
	scripts   map[digest]*script
	evaluated *list.List // of *script, the least recently run first
}

func newCache() cache { return cache{map[digest]*script{}, list.New()} }

// named returns the script with that digest, in either case, or nil.
func (c cache) named(name []byte) *script {
	var d digest
	if len(name) != len(d) {
		return nil
	}
	for i, b := range name {
		if d[i] = b; 'A' <= b && b <= 'F' {
			d[i] += 'a' - 'A'
		}
	}
	return c.scripts[d]
}

func (c cache) add(s *script, pinned bool) {
	if c.scripts[s.name] = s; pinned {
		return
	}
	if c.evaluated.Len() == maxEvaluated {
		delete(c.scripts, c.evaluated.Remove(c.evaluated.Front()).(*script).name)
	}
	s.recency = c.evaluated.PushBack(s)
}

func (c cache) pin(s *script) {
	if s.recency != nil {
		c.evaluated.Remove(s.recency)
		s.recency = nil
	}
}

func (c cache) touch(s *script) {
	if s.recency != nil {
		c.evaluated.MoveToBack(s.recency)
	}
}
