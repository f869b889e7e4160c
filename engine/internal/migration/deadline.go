package migration

// Deadline implements command.Host. No consumer is served during a migration, so there are no outages to allow for.
func (*replayer) Deadline(since, wait int64) int64 { return since + wait }
