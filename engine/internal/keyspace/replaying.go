package keyspace

// ReplaysRedis reports whether the commands that are running are a Redis's, from its log or its replication stream.
func (d *DB) ReplaysRedis() bool { return d.space.Expiry == KeepExpired }
