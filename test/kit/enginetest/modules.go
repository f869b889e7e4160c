package enginetest

import (
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/streams"
)

// Modules returns what a broker plugs into the engine.
func Modules() []command.Module { return []command.Module{streams.Module()} }
