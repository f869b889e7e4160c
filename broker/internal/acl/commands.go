package acl

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const errNoFile command.Error = "ERR This Redis instance is not configured to use an ACL file. " +
	"Set aclfile, or use CONFIG REWRITE to store users in the settings file."

// Module returns the AUTH and ACL commands.
func (a *Sessions) Module() command.Module {
	const (
		anyone = command.NoScript
		admin  = command.NoScript | command.Admin
	)
	return command.Module{Group: "server", Commands: []command.Spec{
		{
			Name: "auth", Arity: -2, Categories: command.CatConnection, Run: a.auth,
			Flags:  command.NoScript | command.Fast | command.NoAuth | command.AllowBusy | command.Secret,
			Syntax: "[username] password", Summary: "Makes the connection a user's.",
		},
		{Name: "acl", Arity: -2, Summary: "Manages users and their permissions.", Subcommands: []command.Spec{
			{Name: "cat", Arity: -2, Flags: anyone, Run: a.aclCat, Syntax: "[category]", Summary: "Lists the categories, or the commands in one."},
			{Name: "deluser", Arity: -3, Flags: admin, Run: a.aclDelUser, Syntax: "username [username ...]", Summary: "Deletes users and disconnects their clients."},
			{Name: "dryrun", Arity: -4, Flags: admin | command.Secret, Run: a.aclDryRun, Syntax: "username command [arg ...]", Summary: "Says whether a user may run a command, without running it."},
			{Name: "genpass", Arity: -2, Flags: anyone, Run: aclGenPass, Syntax: "[bits]", Summary: "Returns a random password, of 256 bits unless told."},
			{Name: "getuser", Arity: 3, Flags: admin, Run: a.aclGetUser, Syntax: "username", Summary: "Describes a user."},
			{Name: "list", Arity: 2, Flags: admin, Run: a.aclList, Summary: "Returns each user as a line of an ACL file."},
			{Name: "load", Arity: 2, Flags: admin, Run: a.aclLoad, Summary: "Replaces all users with those of the ACL file."},
			{Name: "log", Arity: -2, Flags: admin, Run: a.aclLog, Syntax: "[count | RESET]", Summary: "Shows or forgets the latest refusals."},
			{Name: "save", Arity: 2, Flags: admin, Run: a.aclSave, Summary: "Writes all users to the ACL file."},
			{Name: "setuser", Arity: -3, Flags: admin | command.Secret, Run: a.aclSetUser, Syntax: "username [rule ...]", Summary: "Creates or changes a user, by all of the rules or none."},
			{Name: "users", Arity: 2, Flags: admin, Run: a.aclUsers, Summary: "Lists the users' names."},
			{Name: "whoami", Arity: 2, Flags: anyone, Run: aclWhoAmI, Summary: "Returns the name of the connection's user."},
		}},
	}}
}

func (a *Sessions) aclCat(c *command.Call) error {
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
	for _, spec := range a.adopted.table.All() {
		if spec.Categories&category != 0 && !spec.Flags.Has(command.LeftOut) {
			names = append(names, spec.FullName)
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func (a *Sessions) aclDelUser(c *command.Call) error {
	names := texts(c.Args[2:])
	deleted := 0
	err := a.registry.update(func(next *Set) error {
		if slices.Contains(names, defaultName) {
			return command.Error("ERR The 'default' user cannot be removed")
		}
		before := len(next.users)
		for _, name := range names {
			delete(next.users, name)
		}
		deleted = before - len(next.users)
		next.revocations++
		return nil
	})
	if err != nil {
		return err
	}
	c.Reply.Int(deleted)
	a.Refresh()
	return nil
}

func (a *Sessions) aclDryRun(c *command.Call) error {
	u, args := a.adopted.users[string(c.Args[2])], c.Args[3:]
	if u == nil {
		return command.Errorf("ERR User '%s' not found", command.Quotable(c.Args[2]))
	}
	spec, err := a.adopted.table.Find(args)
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
		bits, err = command.Int(c.Args[2])
		if err != nil {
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

func (a *Sessions) aclGetUser(c *command.Call) error {
	u, w := a.adopted.users[string(c.Args[2])], c.Reply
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
	pair := func(name string, rules []string) {
		w.BulkString(name)
		w.BulkString(strings.Join(rules, " "))
	}
	pair("commands", s.commandRules())
	pair("keys", s.keyRules())
	pair("channels", s.channelRules())
}

func (a *Sessions) aclList(c *command.Call) error {
	var lines []string
	for _, name := range a.adopted.names() {
		lines = append(lines, a.adopted.users[name].line())
	}
	c.Reply.Strings(lines...)
	return nil
}

func (a *Sessions) aclLoad(c *command.Call) error {
	path := a.registry.settings().ACLFile
	if path == "" {
		return errNoFile
	}
	if err := a.registry.reloadFile(path); err != nil {
		return command.Errorf("ERR %v. No user was changed", err)
	}
	c.Reply.OK()
	a.Refresh()
	return nil
}

func (a *Sessions) aclSave(c *command.Call) error {
	path := a.registry.settings().ACLFile
	if path == "" {
		return errNoFile
	}
	if err := a.registry.saveFile(path); err != nil {
		return command.Errorf("ERR There was an error trying to save the ACLs: %v", err)
	}
	c.Reply.OK()
	return nil
}

func (a *Sessions) aclSetUser(c *command.Call) error {
	name := string(c.Args[2])
	if !validName(name) {
		return command.Error("ERR Usernames can't contain spaces or null characters")
	}
	err := a.registry.update(func(next *Set) error {
		rules := a.registry.parser(next)
		before := rules.blank()
		old, exists := next.users[name]
		if exists {
			before = old.profile
		}
		after, fault := rules.apply(before, texts(c.Args[3:]))
		if fault != nil {
			return fault.reply()
		}
		next.put(name, after)
		if exists && !after.selectors[0].allChannels {
			next.revocations++
		}
		return nil
	})
	if err != nil {
		return err
	}
	c.Reply.OK()
	a.Refresh()
	return nil
}

func (a *Sessions) aclUsers(c *command.Call) error {
	c.Reply.Strings(a.adopted.names()...)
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
