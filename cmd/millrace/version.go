package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/internal/system/process"
)

type build struct {
	Version string `json:"version"`
	Redis   string `json:"redis_version"`
	Go      string `json:"go_version"`
	OS      string `json:"os"`
	Arch    string `json:"arch"`
}

func (b build) String() string {
	return fmt.Sprintf("millrace %s (commands of Redis %s; %s %s/%s)", b.Version, b.Redis, b.Go, b.OS, b.Arch)
}

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Show this program's version", Args: cobra.NoArgs}
	out := display.AddFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		return out.Print(build{process.Version(), process.RedisVersion, runtime.Version(), runtime.GOOS, runtime.GOARCH})
	}
	return cmd
}
