// Millrace is a message broker that speaks the Redis protocol and never loses an acknowledged message.
package main

import (
	"context"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/guard"
	"github.com/millrace-mq/millrace/internal/system/process"
)

func main() {
	guard.ServeIfGuard()
	process.ShowArguments(maskSecrets(os.Args[1:]))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // A second signal ends the process at once, unless serve or consume has asked for it.
	root := rootCommand()
	root.SetArgs(withDefaultCommand(os.Args[1:]))
	started := false
	noteStart(root, &started)
	if cmd, err := root.ExecuteContextC(ctx); err != nil {
		if !started {
			err = usageError("%w\nsee: %s --help", err, cmd.CommandPath())
		}
		// An error may quote an argument, such as a URL that was given without --url.
		display.Note(os.Stderr, maskURLs(strings.ReplaceAll(err.Error(), "\t", "  ")))
		os.Exit(int(exit.Of(err)))
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "millrace",
		Short:         "A message broker that speaks the Redis protocol and never loses an acknowledged message",
		Long:          "Millrace is a message broker that speaks the Redis protocol and never loses an acknowledged message.\nWithout a command it serves.",
		Version:       process.Version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(
		serveCommand(),
		publishCommand(),
		tailCommand(),
		consumeCommand(),
		statsCommand(),
		deadCommand(),
		doctorCommand(),
		benchCommand(),
		versionCommand(),
		checkCommand(),
		groupCommand(),
		backupCommand(),
		restoreCommand(),
		importCommand(),
		exportCommand(),
	)
	root.InitDefaultCompletionCmd()
	return root
}

// withDefaultCommand makes `millrace`, `millrace --port 7000` and `millrace my.conf` mean serve.
func withDefaultCommand(args []string) []string {
	if len(args) > 0 {
		isSetting := strings.HasPrefix(args[0], "--") && !slices.Contains([]string{"--help", "--version"}, args[0])
		if isFile := strings.ContainsAny(args[0], `./\`); !isSetting && !isFile {
			return args
		}
	}
	return append([]string{"serve"}, args...)
}
