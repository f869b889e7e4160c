package commit

import "github.com/millrace-mq/millrace/internal/contracts/journal"

// destination is where records go, and the judge of when they are durable. There is one for each kind of role.
type destination interface {
	// append takes the next record, and does not keep the bytes. An error is final.
	append(record []byte) error
	// busy reports whether the next record had better wait, and grow. The loop is woken when that ends.
	busy() bool
	// noteAccess says that a command is about to see the data.
	noteAccess()
	// watermark returns a number that released reaches once all records so far are durable.
	// With unlogged, it is one that released does not reach before the next record is durable too.
	watermark(unlogged bool) uint64
	// released returns the highest watermark that has been reached, and the failure of the store, if any.
	released() (uint64, error)
	// position returns the last record whose changes the data holds.
	position() journal.Position
}

// after returns the watermark for output that follows the record numbered last and, with unlogged, changes that are in no record yet.
func after(last uint64, unlogged bool) uint64 {
	if unlogged {
		return last + 1
	}
	return last
}
