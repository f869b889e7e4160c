package scripts

import (
	"bytes"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

// shebang is what a first line such as "#!lua flags=no-writes" declares.
type shebang struct {
	present, noWrites, allowOOM bool
}

// cutShebang returns the Lua that follows the shebang, with the line break, so that line numbers hold.
func cutShebang(source []byte) (s shebang, body []byte, err error) {
	if !bytes.HasPrefix(source, []byte("#!")) {
		return s, source, nil
	}
	end := bytes.IndexByte(source, '\n')
	if end < 0 {
		return s, nil, command.Error("ERR Invalid script shebang")
	}
	words, err := resp.SplitLine(source[:end])
	if err != nil {
		return s, nil, command.Error("ERR Invalid engine in script shebang")
	}
	if string(words[0]) != "#!lua" {
		return s, nil, command.Errorf("ERR Unexpected engine in script shebang: %s", command.Quotable(words[0]))
	}
	s.present = true
	for _, word := range words[1:] {
		if err := s.addOption(word); err != nil {
			return s, nil, err
		}
	}
	return s, source[end:], nil
}

func (s *shebang) addOption(word []byte) error {
	flags, ok := bytes.CutPrefix(word, []byte("flags="))
	if !ok {
		return command.Errorf("ERR Unknown lua shebang option: %s", command.Quotable(word))
	}
	if len(flags) == 0 {
		return nil
	}
	for flag := range bytes.SplitSeq(flags, []byte(",")) {
		switch string(flag) {
		case "no-writes":
			s.noWrites = true
		case "allow-oom":
			s.allowOOM = true
		case "allow-stale", "no-cluster", "allow-cross-slot-keys":
		default:
			return command.Errorf("ERR Unexpected flag in script shebang: %s", command.Quotable(flag))
		}
	}
	return nil
}
