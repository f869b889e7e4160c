// Package link sends commands through go-redis with its retries turned off.
//
// go-redis sends a command again when the reply is lost, although the broker may have run it. That would add an entry
// twice, or strand what a read had taken. So every retry in the library is made by code that knows it to be safe.
package link

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

// Command is a command's words.
type Command = []any

type unrepeated struct{ *redis.Cmd }

func (unrepeated) NoRetry() bool { return true }

// Send runs commands through a pipeline, at most once. Each result has a value or an error.
func Send(ctx context.Context, pipe redis.Pipeliner, commands ...Command) []*redis.Cmd {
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
func Failure(results []*redis.Cmd) (failure error) {
	for _, result := range results {
		switch err := result.Err(); {
		case err == nil || errors.Is(err, redis.Nil):
		case Transient(err):
			return err
		case failure == nil:
			failure = err
		}
	}
	return failure
}

// Ask runs a command that is safe to repeat, until the broker answers it or RetryLimit has passed.
func Ask(ctx context.Context, rdb *redis.Client, command ...any) *redis.Cmd {
	for backoff := NewBackoff(); ; {
		result := Send(ctx, rdb.Pipeline(), command)[0]
		if !Transient(result.Err()) || backoff.Expired() {
			return result
		}
		if !backoff.Wait(ctx) {
			result.SetErr(Interrupted(ctx, result.Err()))
			return result
		}
	}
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
