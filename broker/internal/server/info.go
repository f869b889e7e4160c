package server

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// counts are the server's counters.
type counts struct {
	connections, rejected           int64
	commands                        int64
	inputBytes, outputBytes         int64
	inputLimitHits, outputLimitHits int64
	httpRequests                    int64

	commandsPerSecond int64
	sampledCommands   int64
	sampledAt         time.Time
}

func (c *counts) sample(now time.Time) {
	c.commandsPerSecond = int64(float64(c.commands-c.sampledCommands) / now.Sub(c.sampledAt).Seconds())
	c.sampledCommands, c.sampledAt = c.commands, now
}

func (s *Server) resetStats() {
	s.counts = counts{sampledAt: s.counts.sampledAt}
	s.engine.ResetStats()
	s.users.ResetRefusals()
}

func (s *Server) info(c *command.Call) error {
	c.Reply.Text(s.report(c.Args[1:]))
	return nil
}

func (s *Server) report(sections [][]byte) string {
	r := info.NewReport(sections)
	r.Fill("Server", s.reportServer)
	r.Fill("Clients", s.reportClients)
	r.Fill("Stats", func(section *info.Section) {
		section.Int64("total_connections_received", s.counts.connections)
		section.Int64("rejected_connections", s.counts.rejected)
		section.Int64("instantaneous_ops_per_sec", s.counts.commandsPerSecond)
		section.Int64("total_net_input_bytes", s.counts.inputBytes)
		section.Int64("total_net_output_bytes", s.counts.outputBytes)
		section.Int64("client_query_buffer_limit_disconnections", s.counts.inputLimitHits)
		section.Int64("client_output_buffer_limit_disconnections", s.counts.outputLimitHits)
		refusals := s.users.Refusals()
		section.Int64("acl_access_denied_auth", refusals.Auth)
		section.Int64("acl_access_denied_cmd", refusals.Command)
		section.Int64("acl_access_denied_key", refusals.Key)
		section.Int64("acl_access_denied_channel", refusals.Channel)
	})
	s.replication.Report(r)
	r.Fill("CPU", func(section *info.Section) {
		user, system := process.CPU()
		section.Text("used_cpu_sys", fmt.Sprintf("%.6f", system.Seconds()))
		section.Text("used_cpu_user", fmt.Sprintf("%.6f", user.Seconds()))
	})
	r.Fill("Cluster", func(section *info.Section) { section.Flag("cluster_enabled", false) })
	if report := s.options.ReportNATS; report != nil {
		r.Fill("NATS", report)
	}
	s.engine.Report(r)
	return r.String()
}

func (s *Server) reportServer(section *info.Section) {
	uptime := int64(time.Since(s.started) / time.Second)
	section.Text("redis_version", process.RedisVersion)
	section.Text("millrace_version", process.Version())
	section.Text("redis_mode", "standalone")
	section.Text("os", runtime.GOOS+" "+runtime.GOARCH)
	section.Int("arch_bits", strconv.IntSize)
	section.Text("multiplexing_api", s.poller.Name())
	section.Text("go_version", runtime.Version())
	section.Int("goroutines", runtime.NumGoroutine())
	section.Int("process_id", os.Getpid())
	section.Text("run_id", s.runID)
	section.Int("tcp_port", s.settings.Port)
	section.Int64("server_time_usec", time.Now().UnixMicro())
	section.Int64("uptime_in_seconds", uptime)
	section.Int64("uptime_in_days", uptime/(24*60*60))
	section.Text("config_file", s.options.Config.File)
}

func (s *Server) reportClients(section *info.Section) {
	var subscribers, watchers, input, output int
	for _, c := range s.clients {
		if c.session.Subscribed() {
			subscribers++
		}
		watchers += min(c.session.Status().Watched, 1)
		input, output = max(input, c.unread()), max(output, c.unsent())
	}
	section.Int("connected_clients", len(s.clients))
	section.Int("maxclients", s.settings.MaxClients)
	section.Int("client_recent_max_input_buffer", input)
	section.Int("client_recent_max_output_buffer", output)
	section.Int("pubsub_clients", subscribers)
	section.Int("watching_clients", watchers)
}
