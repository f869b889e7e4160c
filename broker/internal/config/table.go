package config

import (
	"math"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const (
	maxCount = math.MaxInt32
	mebibyte = 1 << 20
)

// honoured is the table of settings that have an effect. Defaults come from settings.Defaults.
// Which are secret is in settings.IsSecret.
// After a change, `go test ./broker/internal/config -update` brings docs/settings.md into step.
func honoured() []setting {
	return []setting{
		{"bind", addresses(), fixed | list, "Addresses to listen on. `*` and `::*` are all; a leading `-` marks one that may be unavailable."},
		{"port", port(func(v *values) *int { return &v.Port }), fixed, "TCP port. 0 is off; `auto` takes a free one."},
		{"unixsocket", text(func(v *values) *string { return &v.UnixSocket }), fixed, "Path of a Unix socket to listen on."},
		{"unixsocketperm", permissions(func(v *values) *uint32 { return &v.UnixSocketPerm }), fixed, "Permissions of the Unix socket, in octal. 0 leaves them to the umask."},
		{"tcp-keepalive", duration(func(v *values) *time.Duration { return &v.TCPKeepAlive }, time.Second, 0), live, "Seconds of silence before a peer is probed. 0 is off."},
		{"timeout", duration(func(v *values) *time.Duration { return &v.Timeout }, time.Second, 0), live, "Seconds before an idle client is disconnected. 0 is never."},
		{"io-model", choice(func(v *values) *settings.IOModel { return &v.IOModel }, settings.IOPortable), fixed, "`epoll` (one event loop) or `portable` (a goroutine for each connection). Systems other than Linux always use `portable`."},

		{"protected-mode", yesNo(func(v *values) *bool { return &v.ProtectedMode }), live, "Refuse clients on other machines while the default user has no password."},
		{"requirepass", text(func(v *values) *string { return &v.RequirePass }), live, "Password of the default user."},
		{"aclfile", text(func(v *values) *string { return &v.ACLFile }), fixed, "File of users, for the start, `ACL LOAD` and `ACL SAVE`."},
		{"acllog-max-len", integer(func(v *values) *int { return &v.ACLLogMaxLen }, 0, maxCount), live, "Refusals that `ACL LOG` keeps."},
		{"acl-pubsub-default", choice(func(v *values) *settings.ChannelDefault { return &v.ACLPubSubDefault }, settings.AllChannels), live, "Channels of a new user: `resetchannels` (none) or `allchannels`."},

		{"tls-port", port(func(v *values) *int { return &v.TLSPort }), fixed, "TLS port. 0 is off; `auto` takes a free one."},
		{"tls-cert-file", text(func(v *values) *string { return &v.TLSCertFile }), fixed, "The server's certificate chain, in PEM."},
		{"tls-key-file", text(func(v *values) *string { return &v.TLSKeyFile }), fixed, "The server's private key, in PEM."},
		{"tls-ca-cert-file", text(func(v *values) *string { return &v.TLSCACertFile }), fixed, "Authorities that sign clients' certificates, in PEM."},
		{"tls-ca-cert-dir", text(func(v *values) *string { return &v.TLSCACertDir }), fixed, "A directory of such authorities."},
		{"tls-auth-clients", choice(func(v *values) *settings.ClientCertificates { return &v.TLSAuthClients }, settings.CertificatesOptional), live, "Whether clients need a certificate: `yes`, `no` or `optional`."},
		{"tls-protocols", tlsVersions(), list, "`TLSv1.2`, `TLSv1.3` or both. Empty is both."},
		{"tls-replication", yesNo(func(v *values) *bool { return &v.TLSReplication }), live, "Reach the primary, or the group's other nodes, by TLS."},
		{"tls-client-cert-file", text(func(v *values) *string { return &v.TLSClientCertFile }), fixed, "The certificate chain to show to those nodes. Empty is `tls-cert-file`."},
		{"tls-client-key-file", text(func(v *values) *string { return &v.TLSClientKeyFile }), fixed, "Its private key."},

		{"replicaof slaveof", endpoint(func(v *values) *settings.Endpoint { return &v.ReplicaOf }), setByCommand | list, "Host and port of the primary to [follow](replication.md), which may be a Redis. `REPLICAOF` changes it."},
		{"masteruser primaryuser", text(func(v *values) *string { return &v.MasterUser }), live, "User to log in as on the primary. Empty is `default`."},
		{"masterauth primaryauth", text(func(v *values) *string { return &v.MasterAuth }), live, "That user's password."},
		{"repl-timeout", duration(func(v *values) *time.Duration { return &v.ReplTimeout }, time.Second, 2), live, "Seconds of silence that end a link between primary and replica, or a backup."},
		{"repl-backlog-size", size(func(v *values) *int64 { return &v.ReplBacklogSize }, 0), live, "Log that is kept on disk beyond a snapshot, so that replicas can resume."},
		{"replica-priority slave-priority", integer(func(v *values) *int { return &v.ReplicaPriority }, 0, maxCount), live, "Redis Sentinel promotes the replica with the lowest, and never one with 0."},
		{"replica-serve-stale-data slave-serve-stale-data", yesNo(func(v *values) *bool { return &v.ReplicaServeStaleData }), live, "Whether a replica serves data while its link is down."},
		{"replica-announce-ip slave-announce-ip", text(func(v *values) *string { return &v.ReplicaAnnounceIP }), live, "Host at which others reach this node, if it is not the one that they see."},
		{"replica-announce-port slave-announce-port", integer(func(v *values) *int { return &v.ReplicaAnnouncePort }, 0, math.MaxUint16), live, "Port at which others reach this node. 0 is the one listened on."},
		{"min-replicas-to-write min-slaves-to-write", integer(func(v *values) *int { return &v.MinReplicasToWrite }, 0, maxCount), live, "Refuse writes while fewer replicas than this are in contact."},
		{"min-replicas-max-lag min-slaves-max-lag", duration(func(v *values) *time.Duration { return &v.MinReplicasMaxLag }, time.Second, 0), live, "Seconds of silence after which a replica is not in contact. 0 turns the check off."},

		{"http-port", port(func(v *values) *int { return &v.HTTPPort }), fixed, "Port of the dashboard, metrics and health checks. 0 is off; `auto` takes a free one. Unless set, it is off when neither `port` nor `tls-port` is a fixed port, and is left out if taken."},
		{"http-tls", yesNo(func(v *values) *bool { return &v.HTTPTLS }), fixed, "Serve HTTPS there whenever `tls-port` is set."},
		{"http-read-only", yesNo(func(v *values) *bool { return &v.HTTPReadOnly }), live, "Let the dashboard change nothing."},
		{"http-hosts", hostNames(), list, "Host names under which the dashboard is reached, besides addresses, `localhost` and this machine's name."},
		{"metrics-limit", integer(func(v *values) *int { return &v.MetricsLimit }, 0, maxCount), live, "Most streams, most consumer groups and most lists that have metrics of their own."},

		{"nats-url", natsURLs(), fixed, "Servers for the [NATS bridge](nats.md), separated by commas, with any user and password, or token."},
		{"nats-credentials-file", text(func(v *values) *string { return &v.NATS.CredentialsFile }), fixed, "A NATS `.creds` file, or an NKey seed."},
		{"nats-tls-ca-cert-file", text(func(v *values) *string { return &v.NATS.CACertFile }), fixed, "Authorities that sign the NATS servers' certificates, in PEM. Empty is the system's."},
		{"nats-tls-cert-file", text(func(v *values) *string { return &v.NATS.CertFile }), fixed, "The certificate chain to show to NATS, in PEM."},
		{"nats-tls-key-file", text(func(v *values) *string { return &v.NATS.KeyFile }), fixed, "Its private key."},
		{"nats-in", natsRoutes(func(v *values) *[]settings.NATSRoute { return &v.NATS.In }, settings.NATSRoute{}, "SUBJECT KEY"), fixed | list | adds, "`SUBJECT KEY`: bring a subject into a stream. Lines add up, as for the next three."},
		{"nats-in-jetstream", natsRoutes(func(v *values) *[]settings.NATSRoute { return &v.NATS.InJetStream }, settings.NATSRoute{JetStream: true}, "STREAM CONSUMER KEY"), fixed | list | adds, "`STREAM CONSUMER KEY`: bring a JetStream consumer into a stream."},
		{"nats-out", natsRoutes(func(v *values) *[]settings.NATSRoute { return &v.NATS.Out }, settings.NATSRoute{Out: true}, "KEY GROUP SUBJECT"), fixed | list | adds, "`KEY GROUP SUBJECT`: send a consumer group's messages to a subject."},
		{"nats-out-jetstream", natsRoutes(func(v *values) *[]settings.NATSRoute { return &v.NATS.OutJetStream }, settings.NATSRoute{Out: true, JetStream: true}, "KEY GROUP SUBJECT"), fixed | list | adds, "`KEY GROUP SUBJECT`: send a consumer group's messages to JetStream."},

		{"logfile", text(func(v *values) *string { return &v.LogFile }), fixed, "File to append messages to, which may be [rotated](install.md#signals-and-the-log). Empty is the standard error."},
		{"loglevel", choice(func(v *values) *settings.LogLevel { return &v.LogLevel }, settings.LogNothing), live, "`debug`, `verbose`, `notice`, `warning` or `nothing`."},
		{"pidfile", text(func(v *values) *string { return &v.PidFile }), fixed, "File that holds the process ID while the broker runs."},

		{"maxclients", integer(func(v *values) *int { return &v.MaxClients }, 1, maxCount), live, "Most connections at once."},
		{"proto-max-bulk-len", size(func(v *values) *int64 { return &v.ProtoMaxBulkLen }, mebibyte), live, "Largest argument."},
		{"proto-max-arguments", integer(func(v *values) *int { return &v.ProtoMaxArguments }, 16, maxCount), live, "Most arguments in one command."},
		{"client-query-buffer-limit", size(func(v *values) *int64 { return &v.ClientQueryBufferLimit }, mebibyte), live, "Most input held for one client."},
		{"client-output-buffer-limit", outputLimits(), list, "Unread output that disconnects a client: class, hard limit, soft limit, seconds over the soft limit. 0 is none."},

		{"group", members(), fixed | list, "`HOST:PORT` of each node of the [group](group.md), this one included."},
		{"group-name", groupName(), fixed, "The group's name, by which Sentinel clients ask for its primary."},
		{"group-secret", text(func(v *values) *string { return &v.GroupSecret }), fixed, "A secret that the group's nodes prove to each other, besides their addresses."},
		{"group-timeout", duration(func(v *values) *time.Duration { return &v.GroupTimeout }, time.Millisecond, 100), fixed, "Most milliseconds that a primary may be silent before an election. It must be the same on all nodes."},
		{"announce", text(func(v *values) *string { return &v.Announce }), fixed, "Which address in `group` is this node's. If empty, it is found from `port` and `bind`."},

		{"dir", directory(), fixed, "The data directory."},
		{"appendonly", yesNo(func(v *values) *bool { return &v.AppendOnly }), live, "Log every change. With `no`, a crash loses everything since the last snapshot. In a file, `no` alone is [not enough](#persistence)."},
		{"appendfsync", choice(func(v *values) *settings.Fsync { return &v.AppendFsync }, settings.FsyncNo), live, "When the log is synced: `always` (before each reply), `everysec` or `no`."},
		{"auto-aof-rewrite-percentage", integer(func(v *values) *int { return &v.AutoAOFRewritePercentage }, 0, maxCount), live, "Growth, in percent, at which the log is compacted. 0 is never."},
		{"auto-aof-rewrite-min-size", size(func(v *values) *int64 { return &v.AutoAOFRewriteMinSize }, 0), live, "Smallest log that is compacted."},
		{"save", savePoints(), list | adds, "With `appendonly no`, when to take a snapshot: pairs of seconds and changes."},
		{"shutdown-on-sigterm", shutdownWords(func(v *values) *[]string { return &v.ShutdownOnSigterm }), list, "With `appendonly no`, `save` makes a stop by a signal take a snapshot even without `save` points. Other words, such as `nosave`, have no effect."},
		{"shutdown-on-sigint", shutdownWords(func(v *values) *[]string { return &v.ShutdownOnSigint }), list, "The same as `shutdown-on-sigterm`. Either setting holds for both signals."},

		{"maxmemory", size(func(v *values) *int64 { return &v.MaxMemory }, 0), live, "Most memory for data. 0 is no limit."},
		{"maxmemory-policy", choice(func(v *values) *settings.Eviction { return &v.MaxMemoryPolicy }, settings.VolatileTTL), live, "Which keys go when memory is full. Streams, lists and the NATS bridge's keys never do."},
		{"maxmemory-samples", integer(func(v *values) *int { return &v.MaxMemorySamples }, 1, 64), live, "Keys compared for each eviction."},
		{"lfu-log-factor", integer(func(v *values) *int { return &v.LFULogFactor }, 0, maxCount), live, "How slowly a key's use counter rises."},
		{"lfu-decay-time", duration(func(v *values) *time.Duration { return &v.LFUDecayTime }, time.Minute, 0), live, "Idle minutes that lower a key's use counter by one."},
		{"notify-keyspace-events", events(), live, "Keyspace notifications to publish, in Redis's letters."},

		{"hash-max-listpack-entries hash-max-ziplist-entries", integer(func(v *values) *int { return &v.HashMaxListpackEntries }, 0, math.MaxInt), live, "Most fields in a packed hash."},
		{"hash-max-listpack-value hash-max-ziplist-value", size(func(v *values) *int { return &v.HashMaxListpackValue }, 0), live, "Longest field or value in a packed hash."},
		{"set-max-intset-entries", integer(func(v *values) *int { return &v.SetMaxIntsetEntries }, 0, math.MaxInt), live, "Most members in a set of integers."},
		{"set-max-listpack-entries", integer(func(v *values) *int { return &v.SetMaxListpackEntries }, 0, math.MaxInt), live, "Most members in a packed set."},
		{"set-max-listpack-value", size(func(v *values) *int { return &v.SetMaxListpackValue }, 0), live, "Longest member in a packed set."},
		{"zset-max-listpack-entries zset-max-ziplist-entries", integer(func(v *values) *int { return &v.ZSetMaxListpackEntries }, 0, math.MaxInt), live, "Most members in a packed sorted set."},
		{"zset-max-listpack-value zset-max-ziplist-value", size(func(v *values) *int { return &v.ZSetMaxListpackValue }, 0), live, "Longest member in a packed sorted set."},
		{"stream-memory", size(func(v *values) *int64 { return &v.StreamMemory }, 0), live, "Memory for the entries of all streams, cache included. The rest are on disk. 0 keeps all in memory."},
		{"stream-node-max-bytes", size(func(v *values) *int64 { return &v.StreamNodeMaxBytes }, 0), live, "Size at which a block of a stream is full."},
		{"stream-node-max-entries", integer(func(v *values) *int { return &v.StreamNodeMaxEntries }, 0, math.MaxInt), live, "Entries at which a block of a stream is full."},

		{"busy-reply-threshold lua-time-limit", duration(func(v *values) *time.Duration { return &v.BusyReplyThreshold }, time.Millisecond, 0), live, "Milliseconds that a script runs before other clients get `-BUSY`."},
		{"slowlog-log-slower-than", duration(func(v *values) *time.Duration { return &v.SlowlogLogSlowerThan }, time.Microsecond, -1), live, "Microseconds from which a command enters `SLOWLOG`. -1 is off."},
		{"slowlog-max-len", integer(func(v *values) *int { return &v.SlowlogMaxLen }, 0, maxCount), live, "Commands that `SLOWLOG` keeps."},
		{"latency-monitor-threshold", duration(func(v *values) *time.Duration { return &v.LatencyMonitorThreshold }, time.Millisecond, 0), live, "Milliseconds from which a delay enters `LATENCY`. 0 is off."},
	}
}
