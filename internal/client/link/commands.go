package link

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
)

// Command is a command's words.
type Command = []any

type unrepeated struct{ *redis.Cmd }

func (unrepeated) NoRetry() bool { return true }

// send runs commands through a pipeline, at most once. Each result has a value or an error.
func send(ctx context.Context, pipe redis.Pipeliner, commands ...Command) []*redis.Cmd {
	results, queued := make([]*redis.Cmd, len(commands)), make([]redis.Cmder, len(commands))
	for i, words := range commands {
		results[i] = redis.NewCmd(ctx, words...)
		queued[i] = unrepeated{results[i]}
	}
	_ = pipe.BatchProcess(ctx, queued...) // only queues them
	if _, err := pipe.Exec(ctx); err != nil {
		for _, result := range results {
			if result.Err() == nil && result.Val() == nil { // as when a hook refuses the pipeline
				result.SetErr(err)
			}
			result.SetErr(unmask(result.Err()))
		}
	}
	return results
}

// Failure returns an error among the results, preferring one that is worth a retry. A nil reply is no error.
func Failure(results []*redis.Cmd) error {
	return FailureBut(results, func(error) bool { return false })
}

// FailureBut is Failure that passes over the errors which are harmless.
func FailureBut(results []*redis.Cmd, harmless func(error) bool) (failure error) {
	for _, result := range results {
		switch err := result.Err(); {
		case err == nil || errors.Is(err, redis.Nil) || harmless(err):
		case Transient(err):
			return err
		case failure == nil:
			failure = err
		}
	}
	return failure
}

// The first lines of scripts. They declare a write, so a node that is no longer the primary
// refuses the script outright, and does not let it judge by data that may be stale.
const (
	Adds    = "#!lua"
	Settles = "#!lua flags=allow-oom" // runs when memory is full, too
)

// Eval returns the command that runs a script. Sending the text leaves no cache to be lost in a failover.
func Eval(script string, keys []string, args ...any) Command {
	command := append(make(Command, 0, 3+len(keys)+len(args)), "EVAL", script, len(keys))
	for _, key := range keys {
		command = append(command, key)
	}
	return append(command, args...)
}

// Millis rounds up, so that nothing happens early and no short time becomes 0.
func Millis(d time.Duration) int64 {
	ms := d.Milliseconds()
	if d%time.Millisecond > 0 {
		ms++
	}
	return ms
}

// Failed returns the results of n commands that were not sent.
func Failed(n int, err error) []*redis.Cmd {
	return slices.Repeat([]*redis.Cmd{redis.NewCmdResult(nil, err)}, n)
}
