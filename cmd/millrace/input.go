package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/lines"
	"github.com/millrace-mq/millrace/cmd/millrace/internal/message"
)

// input is where messages come from when there are no arguments.
type input struct {
	path, encoding, format string
	whole                  bool
}

func (in input) source(arguments []string) (message.Source, error) {
	if len(arguments) > 0 {
		if in != (input{}) {
			return nil, usageError("give messages as arguments, or use --file, --encoding, --format and --whole, but not both")
		}
		return func(visit func(lines.Line) error) error {
			for i, text := range arguments {
				if err := visit(lines.Line{Number: i + 1, Text: text}); err != nil {
					return err
				}
			}
			return nil
		}, nil
	}
	encoding, err := lines.Encoding(in.encoding)
	if err != nil {
		return nil, usageError("--encoding: %w", err)
	}
	if !slices.Contains([]string{"", "json", "text"}, in.format) {
		return nil, usageError("--format is json or text")
	}
	file := os.Stdin
	if in.path != "" && in.path != "-" {
		file, err = os.Open(in.path) // It stays open until the process ends.
		if err != nil {
			return nil, err
		}
	}
	if in.whole {
		data, err := io.ReadAll(io.LimitReader(file, lines.MaxBytes+1))
		if len(data) > lines.MaxBytes {
			err = fmt.Errorf("the input is larger than %d MiB", lines.MaxBytes>>20)
		}
		return func(visit func(lines.Line) error) error { return visit(lines.Line{Number: 1, Text: string(data)}) }, err
	}
	extension := strings.ToLower(filepath.Ext(in.path))
	isTable := extension == ".csv" || extension == ".tsv"
	if isTable && in.format != "text" {
		return nil, fmt.Errorf("nothing was published: %s is a table, so its header would become a message and a quoted line break would split a record: "+
			"convert it to one JSON object on each line, publish every line as it is with --format text, or send it as one message with --whole", in.path)
	}
	isJSON := in.format == "json" || in.format == "" && slices.Contains([]string{".json", ".jsonl", ".ndjson"}, extension)
	read := func(visit func(lines.Line) error) error {
		return lines.Read(file, encoding, func(l lines.Line) error {
			if isJSON && !json.Valid([]byte(l.Text)) {
				return fmt.Errorf("line %d, %.40q, is not a whole JSON value: split an array into lines with jq -c '.[]', "+
					"send one document with --whole, or take any line with --format text", l.Number, l.Text)
			}
			return visit(l)
		})
	}
	return read, validateFile(file, read)
}

// validateFile reads a regular file to its end and seeks back, so that a bad line does not leave it half published.
func validateFile(file *os.File, read message.Source) error {
	about, err := file.Stat()
	if err != nil || !about.Mode().IsRegular() {
		return err
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	if err := read(func(lines.Line) error { return nil }); err != nil {
		return fmt.Errorf("nothing was published: %w", err)
	}
	_, err = file.Seek(start, io.SeekStart)
	return err
}
