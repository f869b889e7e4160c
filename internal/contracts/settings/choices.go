package settings

import "log/slog"

// IOModel says how connections are served.
type IOModel int

// The values of io-model.
const (
	IOEpoll IOModel = iota // the same as IOPortable off Linux
	IOPortable
)

func (m IOModel) String() string { return [...]string{"epoll", "portable"}[m] }

// Fsync says when the log is synced.
type Fsync int

// The values of appendfsync.
const (
	FsyncAlways Fsync = iota
	FsyncEverySec
	FsyncNo
)

func (f Fsync) String() string { return [...]string{"always", "everysec", "no"}[f] }

// Eviction says which keys go when memory is full.
type Eviction int

// The values of maxmemory-policy.
const (
	NoEviction Eviction = iota
	AllKeysLRU
	AllKeysLFU
	AllKeysRandom
	VolatileLRU
	VolatileLFU
	VolatileRandom
	VolatileTTL
)

func (e Eviction) String() string {
	return [...]string{
		"noeviction", "allkeys-lru", "allkeys-lfu", "allkeys-random",
		"volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl",
	}[e]
}

// Volatile reports whether only keys with an expiry may go.
func (e Eviction) Volatile() bool { return e >= VolatileLRU }

// LFU reports whether keys are ranked by how often they are used.
func (e Eviction) LFU() bool { return e == AllKeysLFU || e == VolatileLFU }

// Events is a set of keyspace notification classes and channels.
type Events uint16

// The letters of notify-keyspace-events.
const (
	EventsGeneric  Events = 1 << iota // g
	EventsString                      // $
	EventsList                        // l
	EventsSet                         // s
	EventsHash                        // h
	EventsZSet                        // z
	EventsExpired                     // x
	EventsEvicted                     // e
	EventsStream                      // t
	EventsModule                      // d
	EventsNew                         // n
	EventsKeyspace                    // K
	EventsKeyevent                    // E
	EventsKeyMiss                     // m
)

// LogLevel says how much is logged.
type LogLevel int

// The values of loglevel.
const (
	LogNotice LogLevel = iota
	LogDebug
	LogVerbose
	LogWarning
	LogNothing
)

func (l LogLevel) String() string {
	return [...]string{"notice", "debug", "verbose", "warning", "nothing"}[l]
}

// Level returns the least severe level that is logged.
func (l LogLevel) Level() slog.Level {
	return [...]slog.Level{slog.LevelInfo, slog.LevelDebug, slog.LevelDebug, slog.LevelWarn, slog.LevelError + 1}[l]
}

// ChannelDefault says which channels a new user may use.
type ChannelDefault int

// The values of acl-pubsub-default.
const (
	NoChannels ChannelDefault = iota
	AllChannels
)

func (c ChannelDefault) String() string { return [...]string{"resetchannels", "allchannels"}[c] }

// ClientCertificates says whether a TLS client must show a certificate.
type ClientCertificates int

// The values of tls-auth-clients.
const (
	CertificatesRequired ClientCertificates = iota
	CertificatesIgnored
	CertificatesOptional
)

func (c ClientCertificates) String() string { return [...]string{"yes", "no", "optional"}[c] }
