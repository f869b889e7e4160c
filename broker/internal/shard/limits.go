package shard

import (
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const (
	// sweepInterval is how often every client is checked against the limits that depend on time.
	sweepInterval = time.Second
	// closingTimeout is how long a connection that is to be closed may leave its last output unread.
	closingTimeout = time.Minute

	// The limits for a client that has not authenticated.
	unauthenticatedArguments   = 10
	unauthenticatedBulkBytes   = 16 << 10
	unauthenticatedInputBytes  = 256 << 10
	unauthenticatedOutputBytes = 64 << 10
)

// requestLimits returns the limits on a client's next command. It also notes that the client has authenticated, if it has.
func (s *Shard) requestLimits(c *client) resp.Limits {
	if !s.users.Authenticated(&c.session.Session) {
		return resp.Limits{Arguments: unauthenticatedArguments, BulkBytes: unauthenticatedBulkBytes, Unauthenticated: true}
	}
	c.everAuthenticated = true
	return resp.Limits{Arguments: s.settings.ProtoMaxArguments, BulkBytes: s.settings.ProtoMaxBulkLen}
}

// enforceInputLimit closes a client that has too much input waiting to be executed.
func (s *Shard) enforceInputLimit(c *client) {
	limit := s.settings.ClientQueryBufferLimit
	if c.unexecuted() > unauthenticatedInputBytes && !s.users.Authenticated(&c.session.Session) {
		limit = unauthenticatedInputBytes
	}
	if int64(c.unexecuted()) > limit && c.phase < closing {
		s.stats.inputLimitHits++
		s.log.Warn("disconnecting a client that is over client-query-buffer-limit", "client", c.session.Addr)
		s.closeWithError(c, "ERR the input that waits to be executed is above client-query-buffer-limit")
		c.discardInput()
	}
}

func (s *Shard) outputLimit(c *client) *settings.OutputLimit {
	if c.session.Subscribed() {
		return &s.settings.PubSubOutputLimit
	}
	return &s.settings.NormalOutputLimit
}

// enforceOutputLimit drops a client that has too much unsent output, or has been over the soft limit for too long.
func (s *Shard) enforceOutputLimit(c *client) {
	limit := s.outputLimit(c)
	unsent := int64(c.unsent())
	c.session.Out.Limit = int(limit.HardBytes)

	overSoft := false
	switch {
	case limit.SoftBytes == 0 || unsent <= limit.SoftBytes:
		c.overSoftLimitSince = time.Time{}
	case c.overSoftLimitSince.IsZero():
		c.overSoftLimitSince = s.now
	default:
		overSoft = s.now.Sub(c.overSoftLimitSince) > limit.SoftFor
	}
	overHard := c.session.Out.Overflowed() || limit.HardBytes > 0 && unsent > limit.HardBytes
	overUnauthenticated := !c.everAuthenticated && unsent > unauthenticatedOutputBytes
	if overSoft || overHard || overUnauthenticated {
		s.stats.outputLimitHits++
		s.log.Warn("disconnecting a client that is over client-output-buffer-limit", "client", c.session.Addr, "name", c.session.Name)
		s.drop(c)
	}
}

// sweep applies the limits that depend on time, and frees idle clients' buffers.
func (s *Shard) sweep() {
	s.stats.sample(s.now)
	s.nextSweep = s.now.Add(sweepInterval)
	for _, c := range s.clients {
		idle := s.now.Sub(c.lastActive)
		timedOut := s.settings.Timeout > 0 && idle > s.settings.Timeout && c.mayTimeOut()
		stuckClosing := c.phase == closing && idle > closingTimeout
		switch {
		case timedOut || stuckClosing:
			s.drop(c)
		case c.overflow && s.now.Sub(c.connected) > sweepInterval:
			s.reject(c, errMaxClients)
		default:
			s.enforceOutputLimit(c)
			if idle > sweepInterval {
				c.freeEmptyBuffers()
			}
		}
	}
}

// mayTimeOut is false for a client that is silent because it waits for the broker.
func (c *client) mayTimeOut() bool {
	return !c.session.Waiting() && !c.session.Subscribed() && !c.session.Status().Monitoring
}

func (c *client) freeEmptyBuffers() {
	const smallBytes = 1024 // not worth allocating again
	if len(c.input) == 0 {
		c.input = nil
	}
	if out := &c.session.Out; out.Len() == 0 && cap(out.Bytes()) > smallBytes {
		out.Swap(nil)
	}
}
