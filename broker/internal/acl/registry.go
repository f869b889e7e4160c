// Package acl holds the users, decides what each may do, and serves AUTH and ACL.
//
// A process has one Registry, which publishes its users as an immutable Set. Each shard has a Sessions,
// through which its clients see the Set that the shard has adopted.
package acl

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Registry is the users of a process, and its ACL LOG. It is safe for concurrent use.
type Registry struct {
	settings func() *settings.Values

	// current is the users in force. Neither a published Set nor any User in it is ever changed, so readers take no lock.
	// A writer holds writing while it copies the Set, edits the copy and stores it; without the lock, one of two
	// concurrent changes would be lost. ACL LOAD and ACL SAVE hold it while they use the file, for the same reason.
	current atomic.Pointer[Set]
	writing sync.Mutex

	refusals refusalLog
}

// New returns a registry with only the default user. published returns the settings in force, on any goroutine.
func New(published func() *settings.Values) *Registry {
	r := &Registry{settings: published}
	set := &Set{users: map[string]*User{}, requirePass: published().RequirePass}
	set.put(defaultName, defaultProfile(set.requirePass))
	r.current.Store(set)
	return r
}

// Current returns the users in force.
func (r *Registry) Current() *Set { return r.current.Load() }

// update lets edit change a copy of the users, and publishes the copy unless edit fails.
func (r *Registry) update(edit func(next *Set) error) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	next := r.Current().clone()
	if err := edit(next); err != nil {
		return err
	}
	r.current.Store(next)
	return nil
}

// Check finds the mistakes that Load would, except in the names of commands, which are known only once the data has loaded.
func (r *Registry) Check() error {
	return r.loadDeclared(r.Current().clone())
}

// Load reads the users that the settings declare. It must be called before the first client is served,
// with a table that has every command and is not changed afterwards.
func (r *Registry) Load(table *command.Table) (warnings []string, err error) {
	err = r.update(func(next *Set) error {
		next.table = table
		return r.loadDeclared(next)
	})
	if err != nil {
		return nil, err
	}
	set := r.Current()
	if set.requirePass != "" && !set.Default().accepts([]byte(set.requirePass)) {
		warnings = append(warnings, "requirepass has no effect, because the default user is declared with other passwords or is off")
	}
	if r.settings().ACLFile != "" && set.Open() {
		warnings = append(warnings, "the ACL file leaves the default user without a password; `user default off` closes it")
	}
	return warnings, nil
}

// loadDeclared fills next from the settings' user lines, or from the ACL file.
func (r *Registry) loadDeclared(next *Set) (err error) {
	values := r.settings()
	lines := values.Users
	if values.ACLFile != "" {
		if len(lines) > 0 {
			return fmt.Errorf("%s: users come from user lines or from aclfile, not from both", lines[0].Where)
		}
		lines, err = readFile(values.ACLFile)
		if err != nil {
			return err
		}
	}
	return next.replaceAll(lines, r.parser(next))
}

func (r *Registry) parser(set *Set) parser {
	return parser{table: set.table, allChannels: r.settings().ACLPubSubDefault == settings.AllChannels}
}

// SetRequirePass gives the default user this one password, or none if it is empty.
func (r *Registry) SetRequirePass(password string) {
	_ = r.update(func(next *Set) error { // This edit cannot fail.
		p := next.Default().profile
		p.setOnlyPassword(password)
		next.requirePass = password
		next.put(defaultName, p)
		return nil
	})
}
