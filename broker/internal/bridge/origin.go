package bridge

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/google/uuid"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// originKey holds the name that this broker puts in the messages that it sends out. It is replicated data, so that all the nodes of a group go by one name.
const originKey = settings.NATSKeyPrefix + "origin"

// origin is that name, as last seen. It outlasts its key, which a flush may delete: under
// another name the broker would bring its own messages back in, and JetStream would not know a repeat.
type origin struct{ last atomic.Pointer[string] }

// name may be called once ensureStored has succeeded.
func (o *origin) name() string { return *o.last.Load() }

// load reads the key, and reports whether it is there.
func (o *origin) load(ctx context.Context, broker *brokerConn) (bool, error) {
	reply, err := broker.do(ctx, "GET", originKey).Result()
	name, found := reply.(string)
	if !found {
		return false, err
	}
	o.last.Store(&name)
	return true, nil
}

// ensureStored returns once the name is committed. It reads before it writes, so that a broker that is full can still send its backlog out.
func (o *origin) ensureStored(ctx context.Context, broker *brokerConn) error {
	for {
		found, err := o.load(ctx, broker)
		if found {
			return nil
		}
		if err == nil {
			o.last.CompareAndSwap(nil, new(uuid.NewString()))
			err = broker.do(ctx, "SET", originKey, o.name(), "NX").Err()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", originKey, err)
		}
	}
}
