package scripts

import (
	"crypto/sha1"
	"encoding/hex"

	"github.com/hashicorp/golang-lru/v2/simplelru"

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
	// conditional is whether its text has XADD's IFLAST, which may refuse it after it has written.
	conditional bool
}

// cache holds the compiled scripts. Each is in just one of its two parts.
type cache struct {
	pinned    map[digest]*script              // by SCRIPT LOAD; only SCRIPT FLUSH removes these
	evaluated *simplelru.LRU[digest, *script] // the others, by when they were last run
}

func newCache() cache {
	evaluated, _ := simplelru.NewLRU[digest, *script](maxEvaluated, nil) // It fails only for a size below 1.
	return cache{pinned: map[digest]*script{}, evaluated: evaluated}
}

// find returns the script with that digest, or nil. It does not count as a run.
func (c cache) find(name digest) *script {
	if s := c.pinned[name]; s != nil {
		return s
	}
	s, _ := c.evaluated.Peek(name)
	return s
}

// named is find for a digest that a client has sent, in upper or lower case.
func (c cache) named(name []byte) *script {
	var d digest
	if len(name) != len(d) {
		return nil
	}
	for i, b := range name {
		if 'A' <= b && b <= 'F' {
			b += 'a' - 'A'
		}
		d[i] = b
	}
	return c.find(d)
}

// add caches a script that is not pinned. If there are too many of those, the least recently run goes.
func (c cache) add(s *script) { c.evaluated.Add(s.name, s) }

// pin caches a script until SCRIPT FLUSH, whether or not it is cached already.
func (c cache) pin(s *script) {
	c.evaluated.Remove(s.name)
	c.pinned[s.name] = s
}

// touch notes that a script is being run.
func (c cache) touch(s *script) { c.evaluated.Get(s.name) }
