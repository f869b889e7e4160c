package acl

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/textfile"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const errNoFile command.Error = "ERR This Redis instance is not configured to use an ACL file. " +
	"Set aclfile, or use CONFIG REWRITE to store users in the settings file."

// Module returns the AUTH and ACL commands.
func (r *Registry) Module() command.Module {
	const (
		anyone = command.NoScript
		admin  = command.NoScript | command.Admin
	)
	return command.Module{Group: "server", Commands: []command.Spec{
		{
			Name: "auth", Arity: -2, Categories: command.CatConnection, Run: r.auth,
			Flags:  command.NoScript | command.Fast | command.NoAuth | command.AllowBusy | command.Secret,
			Syntax: "[username] password", Summary: "Makes the connection a user's.",
		},
		{Name: "acl", Arity: -2, Summary: "Manages users and their permissions.", Subcommands: []command.Spec{
			{Name: "cat", Arity: -2, Flags: anyone, Run: r.aclCat, Syntax: "[category]", Summary: "Lists the categories, or the commands in one."},
			{Name: "deluser", Arity: -3, Flags: admin, Run: r.aclDelUser, Syntax: "username [username ...]", Summary: "Deletes users and disconnects their clients."},
			{Name: "dryrun", Arity: -4, Flags: admin | command.Secret, Run: r.aclDryRun, Syntax: "username command [arg ...]", Summary: "Says whether a user may run a command, without running it."},
			{Name: "genpass", Arity: -2, Flags: anyone, Run: aclGenPass, Syntax: "[bits]", Summary: "Returns a random password, of 256 bits unless told."},
			{Name: "getuser", Arity: 3, Flags: admin, Run: r.aclGetUser, Syntax: "username", Summary: "Describes a user."},
			{Name: "list", Arity: 2, Flags: admin, Run: r.aclList, Summary: "Returns each user as a line of an ACL file."},
			{Name: "load", Arity: 2, Flags: admin, Run: r.aclLoad, Summary: "Replaces all users with those of the ACL file."},
			{Name: "log", Arity: -2, Flags: admin, Run: r.aclLog, Syntax: "[count | RESET]", Summary: "Shows or forgets the latest refusals."},
			{Name: "save", Arity: 2, Flags: admin, Run: r.aclSave, Summary: "Writes all users to the ACL file."},
			{Name: "setuser", Arity: -3, Flags: admin | command.Secret, Run: r.aclSetUser, Syntax: "username [rule ...]", Summary: "Creates or changes a user, by all of the rules or none."},
			{Name: "users", Arity: 2, Flags: admin, Run: r.aclUsers, Summary: "Lists the users' names."},
			{Name: "whoami", Arity: 2, Flags: anyone, Run: aclWhoAmI, Summary: "Returns the name of the connection's user."},
		}},
	}}
}

func (r *Registry) aclCat(c *command.Call) error {
	if len(c.Args) > 3 {
		return c.SubcommandSyntax()
	}
	if len(c.Args) == 2 {
		c.Reply.Strings(command.AllCategories.Names()...)
		return nil
	}
	category := categoryNamed(string(c.Args[2]))
	if category == 0 {
		return command.Errorf("ERR Unknown category '%s'", command.Quotable(c.Args[2]))
	}
	var names []string
	for _, spec := range r.table.All() {
		if spec.Categories&category != 0 && !spec.Flags.Has(command.LeftOut) {
			names = append(names, spec.FullName)
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func (r *Registry) aclDelUser(c *command.Call) error {
	names, before := texts(c.Args[2:]), len(r.users)
	if slices.Contains(names, defaultName) {
		return command.Error("ERR The 'default' user cannot be removed")
	}
	for _, name := range names {
		if r.Has(name) {
			r.remove(name)
		}
	}
	c.Reply.Int(before - len(r.users))
	r.disconnectUnwelcome()
	return nil
}

func (r *Registry) aclDryRun(c *command.Call) error {
	u, args := r.users[string(c.Args[2])], c.Args[3:]
	if u == nil {
		return command.Errorf("ERR User '%s' not found", command.Quotable(c.Args[2]))
	}
	spec, err := r.table.Find(args)
	if spec == nil {
		return command.Errorf("ERR Command '%s' not found", command.Quotable(args[0]))
	}
	if err != nil {
		return err
	}
	if refused := u.check(spec, args); refused.reason != allowed {
		c.Reply.BulkString(refused.full(u.name))
	} else {
		c.Reply.OK()
	}
	return nil
}

func aclGenPass(c *command.Call) (err error) {
	bits := int64(256)
	if len(c.Args) > 3 {
		return c.SubcommandSyntax()
	}
	if len(c.Args) == 3 {
		if bits, err = command.Int(c.Args[2]); err != nil {
			return err
		}
	}
	if bits < 1 || bits > 4096 {
		return command.Error("ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096")
	}
	random := make([]byte, (bits+7)/8)
	if _, err := rand.Read(random); err != nil {
		return err
	}
	c.Reply.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}

func (r *Registry) aclGetUser(c *command.Call) error {
	u, w := r.users[string(c.Args[2])], c.Reply
	if u == nil {
		w.Null()
		return nil
	}
	w.Map(6)
	w.BulkString("flags")
	flags := u.flags()
	w.Set(len(flags))
	for _, flag := range flags {
		w.BulkString(flag)
	}
	w.BulkString("passwords")
	w.Strings(u.digests()...)
	u.selectors[0].reply(w)
	w.BulkString("selectors")
	w.Array(len(u.selectors) - 1)
	for _, s := range u.selectors[1:] {
		w.Map(3)
		s.reply(w)
	}
	return nil
}

func (s *selector) reply(w *resp.Writer) {
	pair := func(name string, rules []string) { w.BulkString(name); w.BulkString(strings.Join(rules, " ")) }
	pair("commands", s.commandRules())
	pair("keys", s.keyRules())
	pair("channels", s.channelRules())
}

func (r *Registry) aclList(c *command.Call) error {
	c.Reply.Strings(r.lines()...)
	return nil
}

func (r *Registry) aclLoad(c *command.Call) error {
	if r.settings.ACLFile == "" {
		return errNoFile
	}
	lines, err := readFile(r.settings.ACLFile)
	var profiles map[string]profile
	if err == nil {
		profiles, err = r.build(lines)
	}
	if err == nil {
		err = r.checkStaysClosed(lines)
	}
	if err != nil {
		return command.Errorf("ERR %v. No user was changed", err)
	}
	r.install(profiles)
	c.Reply.OK()
	r.disconnectUnwelcome()
	return nil
}

func (r *Registry) aclSave(c *command.Call) error {
	if r.settings.ACLFile == "" {
		return errNoFile
	}
	if err := textfile.Replace(r.settings.ACLFile, r.fileText()); err != nil {
		return command.Errorf("ERR There was an error trying to save the ACLs: %v", err)
	}
	c.Reply.OK()
	return nil
}

func (r *Registry) aclSetUser(c *command.Call) error {
	name, old := string(c.Args[2]), r.parser().blank()
	if !validName(name) {
		return command.Error("ERR Usernames can't contain spaces or null characters")
	}
	existed := r.Has(name)
	if existed {
		old = r.users[name].profile
	}
	next, fault := r.parser().apply(old, texts(c.Args[3:]))
	if fault != nil {
		return fault.reply()
	}
	r.put(name, next)
	c.Reply.OK()
	if existed && !next.selectors[0].allChannels {
		r.disconnectUnwelcome()
	}
	return nil
}

func (r *Registry) aclUsers(c *command.Call) error {
	c.Reply.Strings(r.names()...)
	return nil
}

func aclWhoAmI(c *command.Call) error {
	c.Reply.BulkString(UserName(c.Session))
	return nil
}

func texts(args [][]byte) []string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	return words
}
