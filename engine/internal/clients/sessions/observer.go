package sessions

import "github.com/millrace-mq/millrace/internal/contracts/settings"

// Observer is a keyspace.Observer. It passes changes on to the sessions that watch keys, are blocked on them, or subscribe to notifications.
type Observer struct {
	Sessions *Registry
	Settings *settings.Values
	// Holds reports whether a database has a key.
	Holds func(db int, key []byte) bool
}

// Touched fails the watches on a key, and signals those blocked on it.
func (o *Observer) Touched(db int, key []byte) {
	o.Sessions.Watches.Touch(db, key)
	o.Sessions.Waiters.Signal(db, key)
}

// Wake signals those blocked on a key.
func (o *Observer) Wake(db int, key []byte) { o.Sessions.Waiters.Signal(db, key) }

// TouchedAll is Touched for every key that a database holds.
func (o *Observer) TouchedAll(db int) {
	o.Sessions.Watches.TouchAll(db, func(key []byte) bool { return o.Holds(db, key) })
	o.Sessions.Waiters.SignalAll(db)
}

// Event publishes a keyspace notification, if its class is on.
func (o *Observer) Event(db int, class settings.Events, event string, key []byte) {
	if enabled := o.Settings.NotifyKeyspaceEvents; enabled&class != 0 {
		o.Sessions.Hub.Notify(enabled, db, event, key)
	}
}
