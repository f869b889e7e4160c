package catalog

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// absentGroup holds the commands that COMMAND does not list, since clients take a listed command to work.
const absentGroup = "absent"

func isAbsent(s *command.Spec) bool { return s.Group == absentGroup }

// Absent returns the commands of Redis that are left out, each of which says so.
func Absent() command.Module {
	m := command.Module{Group: absentGroup}
	add := func(names string, categories command.Category, run func(*command.Call) error) {
		for name := range strings.FieldsSeq(names) {
			// MIGRATE, for one, is given passwords.
			m.Commands = append(m.Commands, command.Spec{Name: name, Arity: -1, Flags: command.Secret | command.LeftOut, Categories: categories, Run: run})
		}
	}
	add("pfadd pfcount pfmerge pfdebug pfselftest", command.CatHyperLogLog, refuse("Millrace has no HyperLogLog"))
	add(`geoadd geodist geohash geopos georadius georadius_ro georadiusbymember georadiusbymember_ro
		geosearch geosearchstore`, command.CatGeo, refuse("Millrace has no geospatial indexes"))
	add("hexpire hexpireat hexpiretime hpersist hpexpire hpexpireat hpexpiretime hpttl httl",
		command.CatHash, refuse("in Millrace only whole keys expire, not the fields of a hash"))
	add("migrate", command.CatKeyspace|command.CatDangerous, refuse("use DUMP and RESTORE, or millrace export and import"))
	add("failover", command.CatAdmin|command.CatDangerous, refuse("use REPLICAOF, or in a group millrace group transfer"))
	add("sync", command.CatAdmin|command.CatDangerous, refuse("only Millrace can follow Millrace; millrace export makes an RDB file"))
	add("lolwut", command.CatRead, refuse("INFO gives the version"))
	add("debug", command.CatAdmin|command.CatDangerous, refuse("Millrace has no debugging commands"))
	add("cluster asking restore-asking readonly readwrite", command.CatConnection, func(*command.Call) error {
		return command.Error("ERR This instance has cluster support disabled") // clients look for these words
	})
	return m
}

func refuse(why string) func(*command.Call) error {
	return func(c *command.Call) error {
		return command.Errorf("ERR %s is not supported: %s", strings.ToUpper(strings.ReplaceAll(c.Spec.FullName, "|", " ")), why)
	}
}

func moduleCommand() command.Spec {
	const flags = command.Admin | command.NoScript
	subcommands := []command.Spec{{Name: "list", Arity: 2, Flags: flags, Run: moduleList, Summary: "Gives an empty list."}}
	for _, name := range []string{"load", "loadex", "unload"} {
		subcommands = append(subcommands, command.Spec{Name: name, Arity: -3, Flags: flags | command.Secret | command.LeftOut,
			Run: refuse("Millrace has no modules"), Summary: "Is refused."})
	}
	return command.Spec{Name: "module", Arity: -2, Subcommands: subcommands, Summary: "Answers for an empty set of modules."}
}

func moduleList(c *command.Call) error {
	c.Reply.Array(0)
	return nil
}
