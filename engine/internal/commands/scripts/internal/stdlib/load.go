package stdlib

import (
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

func loadstring(l *vm.Thread) int {
	source := l.Text(1)
	return compile(l, source, l.OptText(2, source))
}

func load(l *vm.Thread) int {
	read, name := l.Function(1), l.OptText(2, "=(load)")
	var source text
	for {
		piece := l.Call(read)
		s, ok := vm.ToString(piece)
		switch {
		case piece == nil || ok && s == "":
			return compile(l, source.String(), name)
		case !ok:
			return l.Return(nil, vm.String(l.Where(1)+"reader function must return a string"))
		}
		source.add(l, s)
	}
}

// compile reads source text only: there is no bytecode to load.
func compile(l *vm.Thread, source, name string) int {
	l.Spend(len(source))
	fn, err := l.Compile(source, chunkName(name))
	if err != nil {
		return l.Return(nil, vm.String(err.Error()))
	}
	return l.Return(fn)
}

func chunkName(name string) string {
	const shownBytes = 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), shownBytes)]
	}
	shown, _, _ := strings.Cut(name[:min(len(name), shownBytes)], "\n")
	if shown != name {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}
