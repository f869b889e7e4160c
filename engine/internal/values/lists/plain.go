package lists

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/plain"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Plain implements plain.Describer.
func (l *List) Plain() plain.Value { return plain.List(l.All()) }

func fromPlain(v plain.Value, _ *settings.Values) (command.Value, error) {
	l := new(List)
	for element := range v.(plain.List) {
		l.Append(element)
	}
	return l, nil
}
