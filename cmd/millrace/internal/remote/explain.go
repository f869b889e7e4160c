package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/internal/client/link"
)

// explain gives the error that ends a subcommand its exit status, and a hint if a flag would help.
func explain(err error, addr string) error {
	for _, code := range []string{"NOAUTH", "WRONGPASS", "NOPERM", "DENIED"} {
		if redis.HasErrorPrefix(err, code) {
			return exit.With(exit.Denied, fmt.Errorf("%w (a user and password go in --url)", err))
		}
	}
	if link.NotPrimary(err) || errors.Is(err, link.ErrFollower) {
		return fmt.Errorf("%w (in a group, --primary-of NAME finds the primary)", err)
	}
	if !isUnreachable(err) {
		return err
	}
	if errors.Is(err, link.ErrNoPrimary) {
		err = fmt.Errorf("%w (is the name given to --primary-of the group's?)", err)
	}
	return exit.With(exit.Unreachable, fmt.Errorf("no answer from the broker at %s: %w", addr, err))
}

// isUnreachable tells a broker that could not be reached, or has gone, from any other failure of a subcommand,
// such as one of its files. It only chooses the exit status: link.Transient decides what is retried.
func isUnreachable(err error) bool {
	if err == nil {
		return false
	}
	for _, cause := range []error{net.ErrClosed, os.ErrDeadlineExceeded, io.EOF, io.ErrUnexpectedEOF, context.DeadlineExceeded} {
		if errors.Is(err, cause) {
			return true
		}
	}
	_, network := errors.AsType[*net.OpError](err)
	_, system := errors.AsType[*os.SyscallError](err) // go-redis strips the OpError from a failure of its handshake.
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	noPrimary := strings.Contains(err.Error(), "all sentinels") // go-redis has no type for it.
	return network || system || untrusted || noPrimary
}
