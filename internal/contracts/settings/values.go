// Package settings holds the values that a running broker goes by. Each field is named after its setting.
package settings

import (
	"net"
	"strconv"
	"time"
)

// Databases is how many numbered databases there are.
const Databases = 16

// AutoPort, as a port, asks for any free one.
const AutoPort = -1

// Values is one set of settings.
//
// The process publishes a Values that nobody changes, and that any goroutine may read; to change a setting, it publishes
// a new one. Each shard keeps a private copy, to which its engine, its replication node and its commands point. Only
// that shard's loop may touch the copy, which it overwrites between commands, or during CONFIG SET.
//
// Slices and maps are replaced, never changed in place. That is what makes a plain copy independent:
// appending to one of them, or assigning to an element, would race with the readers of every other copy.
type Values struct {
	Bind           []string // "*" and "::*" are every address; one that begins with "-" may be unavailable
	Port           int      // 0 is off
	UnixSocket     string
	UnixSocketPerm uint32
	ProtectedMode  bool
	TCPKeepAlive   time.Duration
	Timeout        time.Duration // how long a client may be idle; 0 is for ever
	IOModel        IOModel

	RequirePass      string
	OutsidePass      string // not a setting: the requirepass that a variable or a flag gave, which is written to no file
	Users            []UserLine
	ACLFile          string
	ACLLogMaxLen     int
	ACLPubSubDefault ChannelDefault

	TLSPort        int // 0 is off
	TLSCertFile    string
	TLSKeyFile     string
	TLSCACertFile  string
	TLSCACertDir   string
	TLSAuthClients ClientCertificates
	TLSProtocols   []uint16 // crypto/tls versions, ascending; none means 1.2 and 1.3

	TLSReplication    bool
	TLSClientCertFile string // empty is TLSCertFile
	TLSClientKeyFile  string

	ReplicaOf             Endpoint // zero on a primary; REPLICAOF changes it in the shard's copy only
	MasterUser            string
	MasterAuth            string
	ReplTimeout           time.Duration
	ReplBacklogSize       int64
	ReplicaPriority       int
	ReplicaServeStaleData bool
	ReplicaAnnounceIP     string
	ReplicaAnnouncePort   int
	MinReplicasToWrite    int
	MinReplicasMaxLag     time.Duration

	HTTPPort     int // 0 is off
	HTTPTLS      bool
	HTTPReadOnly bool
	HTTPHosts    []string
	MetricsLimit int // of streams, of consumer groups and of lists

	NATS NATS

	LogFile  string // empty is the standard error
	LogLevel LogLevel
	PidFile  string

	MaxClients             int
	ProtoMaxBulkLen        int64
	ProtoMaxArguments      int
	ClientQueryBufferLimit int64
	NormalOutputLimit      OutputLimit
	PubSubOutputLimit      OutputLimit
	ReplicaOutputLimit     OutputLimit

	Dir                      string
	AppendOnly               bool
	AppendFsync              Fsync
	AutoAOFRewritePercentage int
	AutoAOFRewriteMinSize    int64
	Save                     []SavePoint // used only with AppendOnly off
	ShutdownOnSigint         []string    // words, as SHUTDOWN takes them; none is the default
	ShutdownOnSigterm        []string

	Group        []string // the members' addresses; none means no Raft group
	GroupName    string
	GroupTimeout time.Duration
	GroupSecret  string
	Announce     string // this node's address among them; if empty, it is found from Port and Bind

	MaxMemory            int64
	MaxMemoryPolicy      Eviction
	MaxMemorySamples     int
	LFULogFactor         int
	LFUDecayTime         time.Duration
	NotifyKeyspaceEvents Events

	HashMaxListpackEntries int
	HashMaxListpackValue   int
	SetMaxIntsetEntries    int
	SetMaxListpackEntries  int
	SetMaxListpackValue    int
	ZSetMaxListpackEntries int
	ZSetMaxListpackValue   int
	StreamMemory           int64 // 0 is no bound
	StreamNodeMaxBytes     int64
	StreamNodeMaxEntries   int

	BusyReplyThreshold      time.Duration
	SlowlogLogSlowerThan    time.Duration // negative is off
	SlowlogMaxLen           int
	LatencyMonitorThreshold time.Duration // 0 is off

	// Inert holds what was given for Redis's settings that have no effect here.
	Inert map[string]string
}

// Endpoint is where another server listens.
type Endpoint struct {
	Host string
	Port int
}

func (e Endpoint) String() string { return net.JoinHostPort(e.Host, strconv.Itoa(e.Port)) }

// Durable reports whether every write is synced before its reply.
func (v *Values) Durable() bool { return v.AppendOnly && v.AppendFsync == FsyncAlways }

// UserLine is a "user" line of the settings or of the ACL file.
type UserLine struct {
	Where string // such as "millrace.conf:12"
	Name  string
	Rules []string
}

// OutputLimit bounds the replies that a client has not yet read. A zero bound is none.
type OutputLimit struct {
	HardBytes int64
	SoftBytes int64
	SoftFor   time.Duration
}

// SavePoint asks for a snapshot once this much time has passed with this many changes.
type SavePoint struct {
	After   time.Duration
	Changes int64
}

// Defaults returns the settings of a broker that has been given none.
func Defaults() *Values {
	return &Values{
		Bind:          []string{"127.0.0.1"},
		Port:          6379,
		ProtectedMode: true,
		TCPKeepAlive:  300 * time.Second,

		ACLLogMaxLen: 128,

		HTTPPort:     8379,
		HTTPTLS:      true,
		MetricsLimit: 1000,

		ReplTimeout:           time.Minute,
		ReplBacklogSize:       64 << 20,
		ReplicaPriority:       100,
		ReplicaServeStaleData: true,
		MinReplicasMaxLag:     10 * time.Second,

		MaxClients:             10000,
		ProtoMaxBulkLen:        512 << 20,
		ProtoMaxArguments:      1 << 24,
		ClientQueryBufferLimit: 1 << 30,
		NormalOutputLimit:      OutputLimit{HardBytes: 1 << 30},
		PubSubOutputLimit:      OutputLimit{HardBytes: 32 << 20, SoftBytes: 8 << 20, SoftFor: time.Minute},
		ReplicaOutputLimit:     OutputLimit{HardBytes: 256 << 20, SoftBytes: 64 << 20, SoftFor: time.Minute},

		Dir:                      "./millrace-data",
		AppendOnly:               true,
		AutoAOFRewritePercentage: 100,
		AutoAOFRewriteMinSize:    64 << 20,
		Save:                     []SavePoint{{time.Hour, 1}, {5 * time.Minute, 100}, {time.Minute, 10000}},

		GroupName:    "millrace",
		GroupTimeout: time.Second,

		MaxMemorySamples: 5,
		LFULogFactor:     10,
		LFUDecayTime:     time.Minute,

		HashMaxListpackEntries: 512,
		HashMaxListpackValue:   64,
		SetMaxIntsetEntries:    512,
		SetMaxListpackEntries:  128,
		SetMaxListpackValue:    64,
		ZSetMaxListpackEntries: 128,
		ZSetMaxListpackValue:   64,
		StreamMemory:           256 << 20,
		StreamNodeMaxBytes:     4096,
		StreamNodeMaxEntries:   100,

		BusyReplyThreshold:   5 * time.Second,
		SlowlogLogSlowerThan: 10 * time.Millisecond,
		SlowlogMaxLen:        128,
	}
}
