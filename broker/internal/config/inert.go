package config

import (
	"maps"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// The settings of Redis 5 to 8.8 and Valkey that have no effect here, as name=default, with older
// spellings after bars. One that gains a meaning moves to the table of honoured settings.
const (
	inertSwitches = `activedefrag=no activerehashing=yes always-show-logo=no aof-disable-auto-gc=no
	aof-load-truncated=yes aof-rewrite-incremental-fsync=yes aof-timestamp-enabled=no aof-use-rdb-preamble=yes
	cluster-allow-pubsubshard-when-down=yes cluster-allow-reads-when-down=no cluster-allow-replica-migration=yes
	cluster-replica-no-failover|cluster-slave-no-failover=no cluster-require-full-coverage=yes
	cluster-slot-stats-enabled=no crash-log-enabled=yes crash-memcheck-enabled=yes daemonize=no disable-thp=yes
	dual-channel-replication-enabled=no dynamic-hz=yes enable-debug-assert=no extended-redis-compatibility=no
	gopher-enabled=no hide-user-data-from-log=no import-mode=no io-threads-do-reads=no jemalloc-bg-thread=yes
	latency-tracking=yes lazyfree-lazy-eviction=no lazyfree-lazy-expire=no lazyfree-lazy-server-del=no
	lazyfree-lazy-user-del=no lazyfree-lazy-user-flush=no lua-enable-insecure-api|lua-enable-deprecated-api=no
	lua-replicate-commands=yes no-appendfsync-on-rewrite=no rdb-del-sync-files=no rdb-save-incremental-fsync=yes
	rdbchecksum=yes rdbcompression=yes repl-disable-tcp-nodelay=no repl-diskless-sync=yes replica-announced=yes
	replica-ignore-disk-write-errors=no replica-ignore-maxmemory|slave-ignore-maxmemory=yes
	replica-lazy-flush|slave-lazy-flush=no replica-read-only|slave-read-only=yes
	set-proc-title=yes stop-writes-on-bgsave-error=yes
	syslog-enabled=no tls-cluster=no tls-prefer-server-ciphers=no tls-session-caching=yes
	use-exit-on-panic=no key-memory-histograms=no mptcp=no repl-mptcp=no vset-force-single-threaded-execution=no`

	inertNumbers = `active-defrag-cycle-max=25 active-defrag-cycle-min=1 active-defrag-cycle-us=500
	active-defrag-ignore-bytes=104857600 active-defrag-max-scan-fields=1000 active-defrag-threshold-lower=10
	active-defrag-threshold-upper=100 active-expire-effort=1 cluster-announce-bus-port=0 cluster-announce-port=0
	cluster-announce-tls-port=0 cluster-blacklist-ttl=60 cluster-compatibility-sample-ratio=0
	cluster-link-sendbuf-limit=0 cluster-manual-failover-timeout=5000 cluster-migration-barrier=1
	cluster-node-timeout=15000 cluster-ping-interval=0 cluster-port=0
	cluster-replica-validity-factor|cluster-slave-validity-factor=10 commandlog-large-reply-max-len=128
	commandlog-large-request-max-len=128 commandlog-reply-larger-than=1048576 commandlog-request-larger-than=1048576
	commandlog-execution-slower-than=10000 commandlog-slow-execution-max-len=128
	events-per-io-thread=2 hll-sparse-max-bytes=3000 hz=10 io-threads=1 key-load-delay=0 list-compress-depth=0
	list-max-listpack-size|list-max-ziplist-size=-2 list-max-ziplist-entries=512 list-max-ziplist-value=64
	loading-process-events-interval-bytes=2097152 max-new-connections-per-cycle=10
	max-new-tls-connections-per-cycle=1 maxmemory-eviction-tenacity=10
	prefetch-batch-max-size=16 rdb-key-save-delay=0 repl-backlog-ttl=3600
	repl-diskless-sync-delay=5 repl-diskless-sync-max-replicas=0 repl-ping-replica-period|repl-ping-slave-period=10
	shutdown-timeout=10 socket-mark-id=0 tcp-backlog=511 tls-session-cache-size=20480 tls-session-cache-timeout=300
	tracking-table-max-keys=1000000 watchdog-period=0
	aof-load-corrupt-tail-max-size=0 array-slice-size=4096 array-sparse-kmax=10 array-sparse-kmin=5
	cluster-announce-client-port=0 cluster-announce-client-tls-port=0 cluster-databases=1
	cluster-slot-migration-handoff-max-lag-bytes=1048576 cluster-slot-migration-log-max-len=1000
	cluster-slot-migration-write-pause-timeout=10000 lookahead=16 rdma-completion-vector=-1 rdma-port=0
	rdma-rx-size=1048576 replica-full-sync-buffer-limit=0 slot-migration-max-failover-repl-bytes=0
	slowlog-entry-max-argc=32 slowlog-entry-max-string-len=128 tls-auto-reload-interval=0`

	inertTexts = `aof-rewrite-cpulist|aof_rewrite_cpulist= availability-zone= bgsave-cpulist|bgsave_cpulist=
	bind-source-addr= bio-cpulist|bio_cpulist= cluster-announce-client-ipv4= cluster-announce-client-ipv6=
	cluster-announce-hostname= cluster-announce-human-nodename= cluster-announce-ip=
	cluster-preferred-endpoint-type=ip debug-context= ignore-warnings= latency-tracking-info-percentiles=50,99,99.9
	locale-collate= log-format=legacy log-timestamp-format=legacy
	maxmemory-clients=0 oom-score-adj=no oom-score-adj-values=0,200,800
	proc-title-template={title},{listen-addr},{server-mode} propagation-error-behavior=ignore
	rdb-version-check=strict repl-diskless-load=disabled
	sanitize-dump-payload=no server-cpulist|server_cpulist=
	supervised=no syslog-facility=local0 syslog-ident=redis cluster-config-save-behavior=sync hash-seed= rdma-bind=
	tls-client-key-file-pass=`

	// These name files or unlock commands, so clients may not set them even though nothing would happen.
	inertFixed = `appenddirname=appendonlydir appendfilename=appendonly.aof cluster-config-file=nodes.conf
	dbfilename=dump.rdb enable-debug-command=no enable-module-command=no enable-protected-configs=no
	tls-dh-params-file=`
)

func inertSettings() []setting {
	all := []setting{{name: "databases", traits: inert | fixed, syntax: syntax{
		parse: func(_ *values, text string) error {
			_, err := parseInteger(text, 1, maxCount)
			return err
		},
		print: func(*values) string { return strconv.Itoa(settings.Databases) },
	}}}
	add := func(entries string, t traits, clean func(string) (string, error)) {
		for entry := range strings.FieldsSeq(entries) {
			names, initial, _ := strings.Cut(entry, "=")
			s := setting{name: strings.ReplaceAll(names, "|", " "), traits: inert | t}
			s.syntax = remembered(s.mainName(), strings.ReplaceAll(initial, ",", " "), clean)
			all = append(all, s)
		}
	}
	add(inertSwitches, live, func(s string) (string, error) {
		yes, err := parseYesNo(s)
		return formatYesNo(yes), err
	})
	add(inertNumbers, live, func(s string) (string, error) {
		n, err := parseSize(s)
		if err != nil {
			n, err = parseInteger(s, -maxCount, maxCount)
		}
		return strconv.FormatInt(n, 10), err
	})
	words := func(s string) (string, error) { return strings.Join(strings.Fields(s), " "), nil }
	add(inertTexts, list, words)
	add(inertFixed, list|fixed, words)
	return all
}

// remembered keeps a value only so that CONFIG GET can give it back.
func remembered(name, initial string, clean func(string) (string, error)) syntax {
	return syntax{
		parse: func(v *values, text string) error {
			text, err := clean(text)
			if err != nil {
				return err
			}
			next := map[string]string{} // The old map may be published, and so must not change.
			maps.Copy(next, v.Inert)
			next[name] = text
			v.Inert = next
			return nil
		},
		print: func(v *values) string {
			if text, ok := v.Inert[name]; ok {
				return text
			}
			return initial
		},
	}
}
