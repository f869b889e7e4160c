package payloads

import (
	"bytes"
	"cmp"
	"errors"
	"math"

	"github.com/millrace-mq/millrace/engine/internal/formats/rdb"
	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	errBusyKey   command.Error = "BUSYKEY Target key name already exists."
	errTTL       command.Error = "ERR Invalid TTL value, must be >= 0"
	errTTLRange  command.Error = "ERR invalid expire time in 'restore' command"
	errIdleTime  command.Error = "ERR Invalid IDLETIME value, must be >= 0"
	errFrequency command.Error = "ERR Invalid FREQ value, must be >= 0 and <= 255"
	errFooter    command.Error = "ERR DUMP payload version or checksum are wrong"
	errFormat    command.Error = "ERR Bad data format"
)

const notGiven = -1

type restoreOptions struct {
	replace, absolute      bool
	idleSeconds, frequency int64
}

func (types Types) restore(c *command.Call) error {
	key := c.Args[1]
	options, err := parseRestoreOptions(c.Args[4:])
	if err != nil {
		return err
	}
	if !options.replace && c.Keys.Get(key) != nil {
		return errBusyKey
	}
	expiresAt, err := options.expiry(c.Args[2], c.Now)
	if err != nil {
		return err
	}
	db := c.Keys.(*keyspace.DB)
	decode := types.Decode
	if db.ReplaysRedis() {
		decode = types.decodeAsRedis
	}
	whole, err := decode(c.Args[3], c.Settings)
	if err != nil {
		return refusal(err)
	}
	if !bytes.Equal(whole.LeasedName, key) {
		whole.Lease = nil // It belongs to the name, as it does under RENAME and COPY.
	}
	if err := cmp.Or(mayForward(c, key, whole.value), mayForward(c, key, whole.Lease)); err != nil {
		return err
	}
	if err := c.NeedFormat(whole.Format, "this payload"); err != nil {
		return err
	}

	replaced := c.Keys.Delete(key)
	// A later command in Redis's log may give the key more time.
	if expiresAt == 0 || expiresAt > c.Now || db.ReplaysRedis() {
		whole.restartOverdue(c.Now, c.Format)
		whole.Store(c.Keys, c.Host.Side(), key, expiresAt, clocksOf(c))
		db.SetUsage(key, options.idleSeconds, options.frequency)
		c.Host.Notify(settings.EventsGeneric, "restore", key)
	} else if replaced {
		c.Host.Notify(settings.EventsGeneric, "del", key)
	}
	c.Reply.OK()
	return nil
}

// mayForward checks the rights for a value that makes the broker move its messages to other keys. They are those
// that XGROUP POLICY and LLEASE require, so that RESTORE is no way round them.
func mayForward(c *command.Call, key []byte, v command.Value) error {
	forwarder, ok := v.(command.Forwarder)
	if !ok {
		return nil
	}
	for _, destination := range forwarder.Destinations() {
		if err := cmp.Or(c.MayAccess(key, command.Reads), c.MayAccess(destination, command.Writes)); err != nil {
			return err
		}
	}
	return nil
}

func parseRestoreOptions(args [][]byte) (o restoreOptions, err error) {
	o.idleSeconds, o.frequency = notGiven, notGiven
	for i := 0; i < len(args) && err == nil; i++ {
		switch hasValue := i+1 < len(args); {
		case command.Is(args[i], "replace"):
			o.replace = true
		case command.Is(args[i], "absttl"):
			o.absolute = true
		case command.Is(args[i], "idletime") && hasValue && o.frequency == notGiven:
			i++
			o.idleSeconds, err = upTo(args[i], math.MaxInt64, errIdleTime)
		case command.Is(args[i], "freq") && hasValue && o.idleSeconds == notGiven:
			i++
			o.frequency, err = upTo(args[i], math.MaxUint8, errFrequency)
		default:
			err = command.ErrSyntax
		}
	}
	return o, err
}

// upTo parses an integer from 0 to limit, and returns the error outside for any other.
func upTo(arg []byte, limit int64, outside command.Error) (int64, error) {
	n, err := command.Int(arg)
	if err == nil && (n < 0 || n > limit) {
		return 0, outside
	}
	return n, err
}

// expiry returns the Unix millisecond that the ttl argument stands for, or 0 for never.
func (o restoreOptions) expiry(arg []byte, now int64) (int64, error) {
	ttl, err := upTo(arg, math.MaxInt64, errTTL)
	switch {
	case err != nil || ttl == 0 || o.absolute:
		return ttl, err
	case ttl > math.MaxInt64-now:
		return 0, errTTLRange
	}
	return now + ttl, nil
}

// refusal keeps Redis's texts, which migration tools match, for the payloads that Redis refuses too.
func refusal(err error) error {
	if _, ok := errors.AsType[*rdb.UnsupportedError](err); ok || errors.Is(err, errNewer) {
		return err
	}
	if errors.Is(err, rdb.ErrPayloadFooter) {
		return errFooter
	}
	return errFormat
}
