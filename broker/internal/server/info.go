package server

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/internal/system/process"
)

// infoModule returns the INFO command for the clients of one shard.
func (s *Server) infoModule(caller *shard.Shard) command.Module {
	run := func(c *command.Call) error {
		c.Reply.Text(s.report(caller, c.Args[1:]))
		return nil
	}
	return command.Module{Group: "server", Commands: []command.Spec{
		{Name: "info", Arity: -1, Categories: command.CatDangerous, Run: run, Syntax: "[section ...]", Summary: "Describes the broker."},
	}}
}

// Info returns what INFO would. It is a task on the loop, like shard.Shard.Inspect, and the same rules hold.
func (s *Server) Info(ctx context.Context, sections ...string) (text string, err error) {
	var args [][]byte
	for _, section := range sections {
		args = append(args, []byte(section))
	}
	err = s.shard.Do(ctx, func() { text = s.report(s.shard, args) })
	return text, err
}

// report joins the process's part of INFO and one shard's. It must run on that shard's loop.
func (s *Server) report(of *shard.Shard, sections [][]byte) string {
	r := info.NewReport(sections)
	of.Report(r)
	r.Fill("Server", func(section *info.Section) { s.reportServer(of, section) })
	r.Fill("Stats", s.reportRefusals)
	r.Fill("CPU", reportCPU)
	r.Fill("Cluster", func(section *info.Section) { section.Flag("cluster_enabled", false) })
	if s.options.ReportNATS != nil {
		r.Fill("NATS", s.options.ReportNATS)
	}
	return r.String()
}

func (s *Server) reportServer(of *shard.Shard, section *info.Section) {
	port, _ := of.Ports()
	uptime := int64(time.Since(s.started) / time.Second)
	section.Text("redis_version", process.RedisVersion)
	section.Text("millrace_version", process.Version())
	section.Text("redis_mode", "standalone")
	section.Text("os", runtime.GOOS+" "+runtime.GOARCH)
	section.Int("arch_bits", strconv.IntSize)
	section.Text("multiplexing_api", of.IOModel())
	section.Text("go_version", runtime.Version())
	section.Int("goroutines", runtime.NumGoroutine())
	section.Int("process_id", os.Getpid())
	section.Text("run_id", s.runID)
	section.Int("tcp_port", port)
	section.Int64("server_time_usec", time.Now().UnixMicro())
	section.Int64("uptime_in_seconds", uptime)
	section.Int64("uptime_in_days", uptime/(24*60*60))
	section.Text("config_file", s.options.Config.File)
}

func (s *Server) reportRefusals(section *info.Section) {
	refusals := s.users.Refusals()
	section.Int64("acl_access_denied_auth", refusals.Auth)
	section.Int64("acl_access_denied_cmd", refusals.Command)
	section.Int64("acl_access_denied_key", refusals.Key)
	section.Int64("acl_access_denied_channel", refusals.Channel)
}

func reportCPU(section *info.Section) {
	user, system := process.CPU()
	section.Text("used_cpu_sys", fmt.Sprintf("%.6f", system.Seconds()))
	section.Text("used_cpu_user", fmt.Sprintf("%.6f", user.Seconds()))
}
