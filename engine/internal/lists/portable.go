package lists

// Destinations implements command.Forwarder.
func (l *lease) Destinations() [][]byte { return [][]byte{l.source} }
