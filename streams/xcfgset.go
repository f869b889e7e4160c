package streams

import (
	"cmp"
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
	"github.com/millrace-mq/millrace/streams/internal/dedupe"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

type configuration struct {
	stream.Retention
	idmp dedupe.Config // 0 for what is not given
	kind string
}

func xcfgset(c *command.Call) error {
	h, err := openToConfigure(c)
	if err != nil {
		return err
	}
	if len(c.Args) == 2 {
		return command.Error("ERR At least one parameter must be specified")
	}
	config := configuration{Retention: h.Retention, kind: h.KindName}
	for args := c.Args[2:]; len(args) > 0; args = args[2:] {
		if len(args) == 1 {
			return command.Errorf("ERR syntax error, '%s' has no value", command.Quotable(args[0]))
		}
		if err := config.parseOption(args[0], args[1]); err != nil {
			return err
		}
	}
	if config.kind != h.KindName {
		if err := c.NeedFormat(format.V2, "KIND"); err != nil {
			return err
		}
	}
	if config.idmp != (dedupe.Config{}) {
		if err := configureIDMP(h, config.idmp); err != nil {
			return err
		}
	}
	if config.Retention != h.Retention {
		h.SetRetention(config.Retention)
	}
	if config.kind != h.KindName {
		h.SetKindName(config.kind)
	}
	c.Reply.OK()
	return nil
}

// openToConfigure makes a missing stream if the only option is KIND, so that a name can be reserved before it is used.
func openToConfigure(c *command.Call) (stream.Handle, error) {
	h, err := stream.Open(c, c.Args[1])
	reserves := len(c.Args) == 4 && command.Is(c.Args[2], "kind") && len(c.Args[3]) > 0
	if err != nil || h.Exists() || !reserves {
		return openExisting(c, c.Args[1])
	}
	if err := cmp.Or(checkKind(c.Args[3]), c.NeedFormat(format.V2, "KIND")); err != nil {
		return h, err
	}
	h.Create()
	return h, nil
}

func checkKind(kind []byte) error {
	if len(kind) > stream.MaxKindNameBytes {
		return command.Errorf("ERR KIND must be at most %d bytes", stream.MaxKindNameBytes)
	}
	return nil
}

// configureIDMP changes the options that are given. IDMP-MAXSIZE and IDMP-MAXBYTES replace each other.
func configureIDMP(h stream.Handle, given dedupe.Config) error {
	config := h.Dedupe.Config()
	config.Seconds = cmp.Or(given.Seconds, config.Seconds)
	switch {
	case given.Messages > 0 && given.MaxBytes > 0:
		return command.Error("ERR give either IDMP-MAXSIZE or IDMP-MAXBYTES")
	case given.Messages > 0:
		config.Messages = given.Messages
		config.Capped = true
		config.MaxBytes = 0
	case given.MaxBytes > 0:
		if err := h.Call.NeedFormat(format.V2, "IDMP-MAXBYTES"); err != nil {
			return err
		}
		config.Messages = dedupe.DefaultMessages
		config.Capped = false
		config.MaxBytes = given.MaxBytes
	}
	h.Dedupe.Configure(h.Call.Keys.Amend(h.Key), config, h.Call.Format)
	return nil
}

func (c *configuration) parseOption(option, value []byte) (err error) {
	switch {
	case command.Is(option, "idmp-duration"):
		err = parseRepeatLimit(&c.idmp.Seconds, "IDMP-DURATION", value, dedupe.MaxSeconds, "seconds")
	case command.Is(option, "idmp-maxsize"):
		err = parseRepeatLimit(&c.idmp.Messages, "IDMP-MAXSIZE", value, dedupe.MaxMessages, "entries")
	case command.Is(option, "idmp-maxbytes"):
		c.idmp.MaxBytes, err = bounds.ParseInt("IDMP-MAXBYTES", value, 1, math.MaxInt64)
	case command.Is(option, "kind"):
		c.kind = string(value)
		err = checkKind(value)
	case command.Is(option, "maxage"):
		c.MaxAge, err = bounds.ParseMillis("MAXAGE", value)
	case command.Is(option, "maxbytes"):
		c.MaxBytes, err = bounds.ParseInt("MAXBYTES", value, 0, math.MaxInt64)
	case command.Is(option, "retain"):
		c.OnlyUnacked = command.Is(value, "unacked")
		if !c.OnlyUnacked && !command.Is(value, "all") {
			err = command.Error("ERR RETAIN must be ALL or UNACKED")
		}
	case command.Is(option, "whenfull"):
		c.DropWhenFull = command.Is(value, "drop")
		if !c.DropWhenFull && !command.Is(value, "reject") {
			err = command.Error("ERR WHENFULL must be REJECT or DROP")
		}
	default:
		err = command.Errorf("ERR syntax error, unknown XCFGSET option '%s'", command.Quotable(option))
	}
	return err
}

// parseRepeatLimit reads IDMP-DURATION or IDMP-MAXSIZE, with Redis's error texts.
func parseRepeatLimit(limit *int, name string, value []byte, most int64, unit string) error {
	n, err := command.Int(value)
	switch {
	case *limit != 0:
		return command.Errorf("ERR %s specified multiple times", name)
	case err != nil:
		return err
	case n < 1 || n > most:
		return command.Errorf("ERR %s must be between 1 and %d %s", name, most, unit)
	}
	*limit = int(n)
	return nil
}
