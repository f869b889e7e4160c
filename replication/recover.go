package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/consensus"
)

// Recover makes the stopped member in o's directory the only one of a new group, at addr or else at the address that
// it had. All of its log then counts as committed. Without force it only describes that log.
func Recover(ctx context.Context, o engine.Options, addr string, force bool, report io.Writer) (err error) {
	// A start in a group would make a missing directory, and would not look into the log's effects.
	if err := engine.Check(ctx, o, false, io.Discard); err != nil {
		return err
	}
	values := *o.Settings
	values.Group = []string{addr}
	o.Settings = &values
	e, err := engine.Open(ctx, o)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, e.Close()) }()
	log, _ := e.Replication()
	survivor, err := consensus.Inspect(log)
	addr = cmp.Or(addr, survivor.Addr)
	switch {
	case err != nil:
		return err
	case log.Bounds().Empty: // A repair may have made all of the log into a snapshot.
		return errors.New("this node has none of the group's data; choose another")
	case addr == "":
		return errors.New("this node no longer knows its address: give it with --announce")
	}
	if err := settings.CheckAddress(addr); err != nil {
		return err
	}
	outcome := "Nothing was changed. Of all survivors, choose that with the highest term, and among those the highest record; then add --force."
	if force {
		if err := consensus.Recover(log, addr, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))); err != nil {
			return err
		}
		outcome = "It is now a group of one. Start it, start the others on empty directories, and use `millrace group add` for each."
	}
	_, err = fmt.Fprintf(report, "The log of %s ends with term %d, record %d.\n%s\n", addr, survivor.Last.Term, survivor.Last.Index, outcome)
	return err
}
