package main

import (
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/display"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/remote"
)

func publishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish STREAM [MESSAGE ...]",
		Short: "Append messages to a stream",
		Long: "Append each argument to a stream, or else each line of a file or of standard input.\n" +
			"Text is UTF-8, unless a UTF-16 byte-order mark or --encoding says otherwise, and is stored as UTF-8.\n" +
			"Lines end with LF or CRLF, and blank ones are skipped. A .csv or .tsv file needs --format text.\n" +
			"A file is checked to its end before any of it is published.",
		Example: "  millrace publish jobs '{\"to\": \"ann\"}'\n  millrace publish jobs --file jobs.jsonl\n  millrace publish images --whole < cat.png",
		Args:    cobra.MinimumNArgs(1),
	}
	broker := remote.AddFlags(cmd)
	out := display.AddFlag(cmd)
	flags := cmd.Flags()
	var in input
	var p message.Publisher
	flags.StringVarP(&in.path, "file", "f", "", "read this `file` in place of standard input")
	flags.StringVar(&in.encoding, "encoding", "", "the `name` of the input's encoding, such as windows-1252 or utf-16le, if it has no byte-order mark (default utf-8)")
	flags.StringVar(&in.format, "format", "", "json refuses a line that is not JSON, and text takes any, even from a .csv or .tsv file (default json for a .json, .jsonl or .ndjson file)")
	flags.BoolVar(&in.whole, "whole", false, "publish all of the input as one message, byte for byte")
	flags.StringVar(&p.Field, "field", message.PayloadField, "the `name` of the field that holds the message")
	extra := flags.StringArray("set", nil, "give every message this `name=value` too; may be repeated")
	cmd.MarkFlagsMutuallyExclusive("whole", "encoding")
	cmd.MarkFlagsMutuallyExclusive("whole", "format")
	cmd.ValidArgsFunction = completeStream(broker)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		for _, pair := range *extra {
			name, value, ok := strings.Cut(pair, "=")
			if !ok {
				return usageError("--set takes name=value")
			}
			p.Extra = append(p.Extra, name, value)
		}
		source, err := in.source(args[1:])
		if err != nil {
			return err
		}
		p.Key = args[0]
		p.Done = func(r message.Receipt) error {
			if !out.JSON {
				return nil
			}
			return display.JSON(cmd.OutOrStdout(), r)
		}
		return broker.Run(cmd.Context(), func(c *redis.Client) error {
			err := p.Run(cmd.Context(), c, source)
			if !out.JSON {
				fmt.Fprintf(cmd.OutOrStdout(), "Published %s to %s.\n", display.Count(p.Published, "message"), display.Word(p.Key))
			}
			return err
		})
	}
	return cmd
}
