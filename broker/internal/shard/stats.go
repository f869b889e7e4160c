package shard

import (
	"time"

	"github.com/millrace-mq/millrace/internal/formats/info"
)

// stats are the shard's counters for INFO.
type stats struct {
	connections, rejected           int64
	commands                        int64
	inputBytes, outputBytes         int64
	inputLimitHits, outputLimitHits int64
	httpRequests                    int64

	commandsPerSecond int64 // between the last two samples
	sampledCommands   int64
	sampledAt         time.Time
}

func (s *stats) sample(now time.Time) {
	s.commandsPerSecond = int64(float64(s.commands-s.sampledCommands) / now.Sub(s.sampledAt).Seconds())
	s.sampledCommands = s.commands
	s.sampledAt = now
}

// ResetStats sets the shard's counters in INFO, and its engine's, to zero.
func (s *Shard) ResetStats() {
	s.stats = stats{sampledAt: s.stats.sampledAt}
	s.engine.ResetStats()
}

// Report adds the shard's part of INFO, with its replication node's and its engine's.
func (s *Shard) Report(r *info.Report) {
	r.Fill("Clients", s.reportClients)
	r.Fill("Stats", s.reportStats)
	s.replication.Report(r)
	s.engine.Report(r)
}

func (s *Shard) reportStats(section *info.Section) {
	section.Int64("total_connections_received", s.stats.connections)
	section.Int64("rejected_connections", s.stats.rejected)
	section.Int64("instantaneous_ops_per_sec", s.stats.commandsPerSecond)
	section.Int64("total_net_input_bytes", s.stats.inputBytes)
	section.Int64("total_net_output_bytes", s.stats.outputBytes)
	section.Int64("client_query_buffer_limit_disconnections", s.stats.inputLimitHits)
	section.Int64("client_output_buffer_limit_disconnections", s.stats.outputLimitHits)
}

func (s *Shard) reportClients(section *info.Section) {
	var subscribers, watchers, input, output int
	for _, c := range s.clients {
		if c.session.Subscribed() {
			subscribers++
		}
		if c.session.Status().Watched > 0 {
			watchers++
		}
		input = max(input, c.unexecuted())
		output = max(output, c.unsent())
	}
	section.Int("connected_clients", len(s.clients))
	section.Int("maxclients", s.settings.MaxClients)
	section.Int("client_recent_max_input_buffer", input)
	section.Int("client_recent_max_output_buffer", output)
	section.Int("pubsub_clients", subscribers)
	section.Int("watching_clients", watchers)
}
