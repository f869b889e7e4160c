package server

import (
	"fmt"

	"github.com/millrace-mq/millrace/broker/internal/listeners"
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// reservedFiles is how many descriptors are kept for the data directory, and for links to other nodes and to NATS.
const reservedFiles = 128

// clientRoom returns how many clients fit in the process's limit on open files.
// maxclients is held to it, so that clients cannot use up the descriptors that the log needs.
func clientRoom(values *settings.Values) int {
	return max(process.FileLimit()-reservedFiles-listeners.MaxHTTPConnections-shard.Files(values), 1)
}

// fitMaxClients returns the settings to start with, in which a maxclients that does not fit is lowered.
func (s *Server) fitMaxClients(values settings.Values) *settings.Values {
	if room := clientRoom(&values); values.MaxClients > room {
		s.log.Warn("maxclients is lowered to fit the limit on open files; ulimit -n raises that", "from", values.MaxClients, "to", room)
		values.MaxClients = room
	}
	return &values
}

// checkMaxClients refuses a CONFIG SET whose maxclients does not fit.
func checkMaxClients(values *settings.Values) error {
	if room := clientRoom(values); values.MaxClients > room {
		return fmt.Errorf("the limit on open files leaves room for %d clients", room)
	}
	return nil
}
