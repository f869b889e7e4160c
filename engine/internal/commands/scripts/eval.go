package scripts

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

const errNoScript command.Error = "NOSCRIPT No matching script. Please use EVAL."

func (r *runner) eval(c *command.Call) error {
	keys, err := countKeys(c.Args)
	if err != nil {
		return err
	}
	s, err := r.load(c.Args[1], false)
	if err != nil {
		return err
	}
	return r.execute(c, s, keys)
}

func (r *runner) evalsha(c *command.Call) error {
	if len(c.Args[1]) != len(digest{}) {
		return errNoScript
	}
	keys, err := countKeys(c.Args)
	if err != nil {
		return err
	}
	s := r.cache.named(c.Args[1])
	if s == nil {
		return errNoScript
	}
	return r.execute(c, s, keys)
}

func countKeys(args [][]byte) (int, error) {
	n, err := command.Int(args[2])
	switch {
	case n > int64(len(args)-3):
		return 0, command.Error("ERR Number of keys can't be greater than number of args")
	case n < 0:
		return 0, command.Error("ERR Number of keys can't be negative")
	}
	return int(n), err
}

// load returns the script from the cache, compiling it first if it is not there.
func (r *runner) load(source []byte, pinned bool) (*script, error) {
	name := digestOf(source)
	if s := r.cache.find(name); s != nil {
		if pinned {
			r.cache.pin(s)
		}
		return s, nil
	}
	declared, body, err := cutShebang(source)
	if err != nil {
		return nil, err
	}
	function, err := r.machine.Compile(string(body), "user_script")
	if err != nil {
		return nil, command.Errorf("ERR Error compiling script (new function): %v", err)
	}
	s := &script{shebang: declared, name: name, function: function}
	s.conditional = bytes.Contains(bytes.ToLower(body), []byte("iflast"))
	if pinned {
		r.cache.pin(s)
	} else {
		r.cache.add(s)
	}
	return s, nil
}
