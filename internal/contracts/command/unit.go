package command

// Unit is the execution unit that a call is part of: a transaction or a script. The engine keeps all of its writes or none,
// so a handler must consult it about every refusal that Redis would not make.
type Unit interface {
	// Refuse has the whole unit fail with err, and its writes undone. It returns false if those can no longer be
	// undone. The handler should then let the write through, if it can.
	Refuse(err error) bool
	// Overfill asks to take the key's value, which is Bounded, beyond its bound. If that is allowed, the unit is
	// judged when it ends, by CheckGrowth. If not, the handler must refuse the write.
	Overfill(key []byte) bool
}

// Bounded is a value that may refuse writes for want of room.
type Bounded interface {
	Value
	// HasRoom reports whether that many more bytes would be accepted. It changes no data.
	HasRoom(bytes int64) bool
	// CheckGrowth returns the reason to refuse a unit that has overfilled the value, or nil. It changes no data.
	// before is what the key held when the unit began, or nil.
	CheckGrowth(before Value) error
}
