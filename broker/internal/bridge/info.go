package bridge

import (
	"fmt"

	"github.com/millrace-mq/millrace/internal/formats/info"
)

// Report fills the NATS section of INFO. Any goroutine may call it.
func (b *Bridge) Report(section *info.Section) {
	section.Int("nats_routes", len(b.routes))
	section.Flag("nats_active", b.active.Load())
	for i, r := range b.routes {
		name, up := fmt.Sprint("nats_route", i), 0
		health := r.health()
		if health.up {
			up = 1
		}
		section.Text(name, fmt.Sprintf("up=%d,messages=%d,duplicates=%d,looped=%d,dropped=%d,dead_lettered=%d,failures=%d", up,
			r.messages.Load(), r.duplicates.Load(), r.looped.Load(), r.dropped.Load(), r.deadLettered.Load(), r.failures.Load()))
		section.Text(name+"_name", r.String())
		section.Text(name+"_error", health.problem)
	}
}
