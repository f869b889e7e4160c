package gate

import "github.com/millrace-mq/millrace/engine/internal/keyspace"

// MayWriteInBackground reports whether the engine may make changes of its own accord: run timers, expire keys and evict them.
func (g *Gate) MayWriteInBackground() bool {
	return g.mayExpire() && !g.parts.Room.OpenRecordTooLarge()
}

// TakesWrites reports whether a consumer could acknowledge a message now.
func (g *Gate) TakesWrites() bool {
	return g.MayWriteInBackground() && g.parts.Role.RefuseWrites == nil
}

func (g *Gate) mayExpire() bool {
	return g.parts.Role.Current().WritesInBackground() && !g.parts.Room.Full() && !g.pause.on
}

// ChooseExpiryMode tells the keyspace whether a command that finds an expired key may log its removal.
// It must be called whenever the role, the pause or the fullness of the disk has changed.
func (g *Gate) ChooseExpiryMode() {
	if g.mayExpire() {
		g.parts.Space.Expiry = keyspace.RemoveExpired
	} else {
		g.parts.Space.Expiry = keyspace.HideExpired
	}
}
