package command

import "github.com/millrace-mq/millrace/internal/contracts/format"

// Portable is a value that holds more than Redis's formats can. It moves between nodes as two halves: its plain
// description, which has its elements, and the effects that its outline saves, which have all the rest.
type Portable interface {
	Value
	// Outline returns a copy in which the elements are blank. It refers to no segment file, and has no deleted text.
	Outline() (Value, error)
	// Fill makes an outline whole, with the elements of a value that was built from the description. Both may have
	// come from anyone, so it returns an error unless the result is a state that commands could have led to.
	Fill(described Value) error
}

// Clocked is a value that stores times on the steady clock. That clock means nothing outside its data set, so
// such times travel as those of the wall clock.
type Clocked interface {
	Value
	// ShiftTimes moves those times to a clock that is ahead by that many milliseconds, and that stands at now.
	// It logs nothing, so the value must be one that no key holds.
	ShiftTimes(by, now int64)
}

// Awaiting is a value that gives consumers a time in which to answer.
type Awaiting interface {
	Value
	// RestartOverdue starts that time again where it has run out by now. Afterwards Save writes nothing that the
	// format lacks, if it did not before. It logs nothing, so the value must be one that no key holds.
	RestartOverdue(now int64, version format.Version)
}
