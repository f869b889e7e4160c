package aof

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// ManifestSuffix ends the name of the file that lists the parts of an appendonlydir.
const ManifestSuffix = ".manifest"

// ParseManifest returns the names of the files to load, in order. A manifest has lines like
//
//	file appendonly.aof.1.base.rdb seq 1 type b
//
// where the type is b for the base, i for an increment, and h for a file that is no longer needed.
func ParseManifest(src io.Reader) ([]string, error) {
	var (
		base, increments []string
		lastSequence     int64
	)
	lines := bufio.NewScanner(src)
	for number := 1; lines.Scan(); number++ {
		if line := strings.TrimSpace(lines.Text()); line == "" || line[0] == '#' {
			continue
		}
		p, err := parsePart(lines.Bytes())
		switch {
		case err != nil:
		case p.kind == "b" && base != nil:
			err = errors.New("a second base file")
		case p.kind == "b":
			base = []string{p.name}
		case p.kind == "i" && p.sequence <= lastSequence:
			err = errors.New("the increments are out of order")
		case p.kind == "i":
			increments = append(increments, p.name)
			lastSequence = p.sequence
		case p.kind != "h":
			err = fmt.Errorf("the type %.20q is unknown", p.kind)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
	}
	if lines.Err() == nil && len(base)+len(increments) == 0 {
		return nil, errors.New("the manifest names no file")
	}
	return append(base, increments...), lines.Err()
}

type part struct {
	name, kind string
	sequence   int64
}

func parsePart(line []byte) (p part, err error) {
	words, err := resp.SplitLine(line)
	if err != nil {
		return p, err
	}
	for ; len(words) >= 2; words = words[2:] {
		switch strings.ToLower(string(words[0])) {
		case "file":
			p.name = string(words[1])
		case "type":
			p.kind = string(words[1])
		case "seq":
			p.sequence, _ = resp.ParseInt(words[1])
		}
	}
	if len(words) > 0 || p.name == "" || p.kind == "" || p.sequence < 1 {
		return p, fmt.Errorf(`expected "file NAME seq NUMBER type b|i|h" in plain ASCII, found %+.80q`, line)
	}
	if strings.ContainsAny(p.name, `/\`) || p.name == ".." {
		return p, fmt.Errorf("%.200q is a path, not the name of a file beside the manifest", p.name)
	}
	return p, nil
}
