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

// noRetry is a command that go-redis does not retry, whatever its MaxRetries.
type noRetry struct{ *redis.Cmd }

func (noRetry) NoRetry() bool { return true }

// send runs commands through a pipeline, at most once. Each result has a value or an error.
func send(ctx context.Context, pipe redis.Pipeliner, commands ...Command) []*redis.Cmd {
	results, queued := make([]*redis.Cmd, len(commands)), make([]redis.Cmder, len(commands))
	for i, words := range commands {
		results[i] = redis.NewCmd(ctx, words...)
		queued[i] = noRetry{results[i]}
	}
	_ = pipe.BatchProcess(ctx, queued...) // only queues them
	if _, err := pipe.Exec(ctx); err != nil {
		for _, result := range results {
			if result.Err() == nil && result.Val() == nil { // as when a hook refuses the pipeline
				result.SetErr(err)
			}
			result.SetErr(fixSentinelError(result.Err()))
		}
	}
	return results
}

// Failure returns an error among the results, preferring one that is worth a retry. A nil reply is no error.
func Failure(results []*redis.Cmd) error {
	return FailureExcept(results, func(error) bool { return false })
}

// FailureExcept is Failure, but ignores the errors for which harmless returns true.
func FailureExcept(results []*redis.Cmd, harmless func(error) bool) (failure error) {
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

// These are the first lines of scripts. They declare that the script writes, so a node that is no longer the primary
// refuses it outright. Otherwise the script could return early there, going by stale data.
const (
	ScriptWrites   = "#!lua"                 // refused when memory is full
	ScriptAllowOOM = "#!lua flags=allow-oom" // runs even then, so that consumers can drain the broker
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
