package store

import (
	"errors"
	"fmt"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/internal/contracts/format"
)

// DamageError reports data that was once synced and can no longer be read.
type DamageError struct {
	Path   string
	Offset int64
	Reason string
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("%s is damaged at offset %d: %s", e.Path, e.Offset, e.Reason)
}

func isDamage(err error) bool {
	_, ok := errors.AsType[*DamageError](err)
	return ok
}

func unknownKind(kind frame.Kind) error {
	return fmt.Errorf("%w: it has a frame of kind %d", format.ErrNewer, kind)
}

// locate adds the place to an error from reading or applying a frame.
func (d directory) locate(name string, offset int64, err error) error {
	if corrupt, ok := errors.AsType[frame.Corrupt](err); ok {
		return &DamageError{Path: d.join(name), Offset: offset, Reason: string(corrupt)}
	}
	return fmt.Errorf("%s, offset %d: %w", d.join(name), offset, err)
}
