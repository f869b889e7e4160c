package link

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// ErrReply means that a reply has a shape that Millrace does not give.
var ErrReply = errors.New("unexpected reply; is the server Millrace?")

// ErrFollower is the failure of a read that must be current.
var ErrFollower = errors.New("the node is not the primary, so its data may be out of date")

// ErrNoPrimary means that an election is under way, or that the group has another name.
var ErrNoPrimary = errors.New("no primary is known under that name")

// Final wraps an error that no retry will fix, so that it is not Transient. Final(nil) is nil.
func Final(err error) error {
	if err == nil {
		return nil
	}
	return finalError{err}
}

type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// fixSentinelError replaces the error that a failover client gives during an election. That error wraps the Sentinels' nil replies,
// and so would be taken for a nil reply to the command, which was never sent.
func fixSentinelError(err error) error {
	if errors.Is(err, redis.Nil) && err.Error() != redis.Nil.Error() {
		return &net.OpError{Op: "dial", Net: "tcp", Err: ErrNoPrimary}
	}
	return err
}

// IsReply tells an error reply of the broker from a failure to reach it.
func IsReply(err error) bool {
	_, ok := errors.AsType[redis.Error](err)
	return ok
}

// Refused reports whether err is the broker's reply, and has one of the codes. A refused EXEC has that of its cause.
func Refused(err error, codes ...string) bool {
	reply, ok := errors.AsType[redis.Error](err)
	if !ok {
		return false
	}
	text := strings.TrimPrefix(reply.Error(), "EXECABORT Transaction discarded because of: ")
	return slices.ContainsFunc(codes, func(code string) bool { return strings.HasPrefix(text, code+" ") })
}

// Missing reports whether err says that there is no such stream, or no such group on it.
func Missing(err error) bool { return Refused(err, "NOGROUP", "ERR no such") }

// ErrOldBroker is wrapped by the error for a command that a broker of an earlier release does not know.
var ErrOldBroker = errors.New("the broker is of an earlier release, and must be upgraded first")

// Explain adds ErrOldBroker to an error that shows the broker to be of an earlier release, and returns any other as it is.
func Explain(err error) error {
	if Refused(err, "ERR unknown subcommand", "ERR Unknown Redis command", "ERR wrong number of arguments") {
		return fmt.Errorf("%w: %w", ErrOldBroker, err)
	}
	return err
}

// AwaitsUpgrade reports whether a command was refused because the Raft group has not moved to the data format that it needs.
// Even a group of new nodes takes a moment to do so.
func AwaitsUpgrade(err error) bool {
	return Refused(err, "ERR") && strings.Contains(err.Error(), " needs data format ")
}

// NotPrimary reports whether err is the refusal of a node that does not take the writes for that key.
// The command will succeed only on another node, or after a failover.
func NotPrimary(err error) bool { return Refused(err, "READONLY") }

// Transient reports whether err is worth a retry, because it comes of an outage, a restart or a failover.
// This is the one such list of all the project's clients. Any error that is not the broker's reply
// counts as a failure of the network, so a caller wraps its own errors with Final.
func Transient(err error) bool {
	if err == nil || errors.As(err, new(finalError)) {
		return false
	}
	if IsReply(err) {
		return NotPrimary(err) || Refused(err, "LOADING", "TRYAGAIN", "MASTERDOWN", "CLUSTERDOWN", "NOREPLICAS", "BUSY", "UNBLOCKED", "ERR max number of")
	}
	return !errors.Is(err, redis.ErrClosed) && !errors.Is(err, ErrReply)
}

// Uncertain reports whether a command that failed with err may have run.
func Uncertain(err error) bool {
	if IsReply(err) {
		return refusedInPart(err)
	}
	network, ok := errors.AsType[*net.OpError](err)
	return err != nil && (!ok || network.Op != "dial")
}

// refusedInPart reports whether ACLs refused only one step, so that others may have run. A script keeps what it has written by then.
// The commands behind a refused MULTI run one by one, and go-redis gives them its error in place of their replies.
func refusedInPart(err error) bool {
	return Refused(err, "ERR ACL failure") || Refused(err, "NOPERM") && strings.HasSuffix(err.Error(), "'multi' command")
}

// Interrupted returns the error of a context that has ended, with the failure that was being retried, if any.
func Interrupted(ctx context.Context, last error) error {
	if last == nil || errors.Is(last, ctx.Err()) {
		return ctx.Err()
	}
	return fmt.Errorf("%w, after: %w", ctx.Err(), last)
}

func timedOut(err error) bool {
	network, ok := errors.AsType[net.Error](err)
	return ok && network.Timeout() || errors.Is(err, redis.ErrPoolTimeout)
}
