// Package acl holds the users, decides what each may do, and serves AUTH and ACL.
// Only the goroutine that owns the keyspace may use it.
package acl

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const defaultName = "default"

// Clients is the server's set of connections.
type Clients interface {
	// Describe returns a session's line of CLIENT LIST.
	Describe(s *command.Session) string
	// Disconnect closes each connection for which unwanted is true: the calling client's, after its reply.
	Disconnect(unwanted func(s *command.Session, subscribed Subscriptions) bool)
}

// Subscriptions are what one client listens to. Channels include shard channels.
type Subscriptions struct{ Channels, Patterns []string }

// Registry is the users of one broker.
type Registry struct {
	settings *settings.Values
	clients  Clients
	table    *command.Table
	users    map[string]*User
	standard *User // the default user, which is never removed
	log      refusalLog
}

// New returns a registry with only the default user. It follows later changes to values.
func New(values *settings.Values, clients Clients) *Registry {
	r := &Registry{settings: values, clients: clients}
	r.standard = &User{name: defaultName, registry: r, profile: standardProfile(values.RequirePass)}
	r.users = map[string]*User{defaultName: r.standard}
	return r
}

// Check finds the mistakes that Load would, but for names of commands, which are known only once the data has loaded.
func Check(values *settings.Values) error {
	_, err := New(values, nil).Load(nil)
	return err
}

// Load reads the users that the settings declare. It must be called, with every
// command in the table, before the first client is served.
func (r *Registry) Load(table *command.Table) (warnings []string, err error) {
	r.table = table
	lines := r.settings.Users
	if r.settings.ACLFile != "" {
		if len(lines) > 0 {
			return nil, fmt.Errorf("%s: users come from user lines or from aclfile, not from both", lines[0].Where)
		}
		if lines, err = readFile(r.settings.ACLFile); err != nil {
			return nil, err
		}
	}
	profiles, err := r.build(lines)
	if err != nil {
		return nil, err
	}
	r.install(profiles)
	if password := r.settings.RequirePass; password != "" && !r.standard.accepts([]byte(password)) {
		warnings = append(warnings, "requirepass has no effect, because the default user is declared with other passwords or is off")
	}
	if r.settings.ACLFile != "" && r.Open() {
		warnings = append(warnings, "the ACL file leaves the default user without a password; `user default off` closes it")
	}
	return warnings, nil
}

// build checks a whole set of users, and changes nothing.
func (r *Registry) build(lines []settings.UserLine) (map[string]profile, error) {
	profiles := map[string]profile{}
	for _, line := range lines {
		if _, twice := profiles[line.Name]; twice {
			return nil, fmt.Errorf("%s: the user %q is declared twice", line.Where, line.Name)
		}
		if !validName(line.Name) {
			return nil, fmt.Errorf("%s: a user's name cannot contain spaces or null characters", line.Where)
		}
		p, fault := r.parser().apply(r.parser().blank(), line.Rules)
		if fault != nil {
			return nil, fmt.Errorf("%s: user %q: %s", line.Where, line.Name, fault.inFile())
		}
		if line.Name == defaultName && r.settings.RequirePass != "" && leavesPasswordOpen(p, line.Rules) {
			p.setOnlyPassword(r.settings.RequirePass)
		}
		profiles[line.Name] = p
	}
	if _, declared := profiles[defaultName]; !declared {
		profiles[defaultName] = standardProfile(r.settings.RequirePass)
	}
	return profiles, nil
}

// leavesPasswordOpen reports whether the rules, which made p, say nopass or say nothing of passwords.
// Whoever set requirepass does not expect an open door, or a locked one, because a file is silent or stale.
func leavesPasswordOpen(p profile, rules []string) bool {
	revokes := func(rule string) bool {
		return strings.EqualFold(rule, "resetpass") || strings.EqualFold(rule, "reset")
	}
	return p.noPassword || len(p.passwords) == 0 && !slices.ContainsFunc(rules, revokes)
}

// install replaces all users. Sessions keep a user that is still there.
func (r *Registry) install(profiles map[string]profile) {
	for name := range r.users {
		if _, kept := profiles[name]; !kept {
			r.remove(name)
		}
	}
	for name, p := range profiles {
		r.put(name, p)
	}
}

func (r *Registry) put(name string, p profile) {
	if r.users[name] == nil {
		r.users[name] = &User{name: name, registry: r}
	}
	r.users[name].profile = p
}

func (r *Registry) remove(name string) {
	r.users[name].profile = profile{} // for commands that are already on their way
	delete(r.users, name)
}

// disconnectUnwelcome drops the clients whose user is gone, or may no longer hear what they subscribed to.
func (r *Registry) disconnectUnwelcome() {
	r.clients.Disconnect(func(s *command.Session, subscribed Subscriptions) bool {
		u, known := s.User.(*User)
		return known && (r.users[u.name] != u || !u.mayKeep(subscribed))
	})
}

func (r *Registry) parser() parser {
	return parser{table: r.table, allChannels: r.settings.ACLPubSubDefault == settings.AllChannels}
}

func (r *Registry) names() []string { return slices.Sorted(maps.Keys(r.users)) }

// Has reports whether there is a user of that name.
func (r *Registry) Has(name string) bool { return r.users[name] != nil }

// SetPassword gives the default user this one password, or none if it is empty, as requirepass does.
func (r *Registry) SetPassword(password string) { r.standard.setOnlyPassword(password) }

// Declarations returns the user lines that the settings file needs to give the present users.
func (r *Registry) Declarations() (lines []settings.UserLine) {
	if r.settings.ACLFile != "" {
		return nil
	}
	implied := standardProfile(r.settings.RequirePass)
	for _, name := range r.names() {
		if name != defaultName || !slices.Equal(r.users[name].rules(), implied.rules()) {
			lines = append(lines, settings.UserLine{Name: name, Rules: r.storedRules(name)})
		}
	}
	return lines
}
