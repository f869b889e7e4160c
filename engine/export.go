package engine

import (
	"context"
)

// Export writes the data of a directory that is not in use to an RDB file that Redis 7.0 loads.
// It logs a warning for each setting that the format cannot carry, and refuses to lose a message.
func Export(ctx context.Context, o Options, path string) error {
	return migrationJob(o).Export(ctx, path)
}
