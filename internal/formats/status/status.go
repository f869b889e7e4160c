// Package status parses the reply to INFO. Through it, the HTTP port and the command line
// learn of every part of the broker without importing that part.
package status

import (
	"cmp"
	"net"
	"strconv"
	"strings"
)

// Fields are the named values of INFO, or of one of its lines.
type Fields map[string]string

// Parse reads the reply to INFO.
func Parse(info string) Fields { return split(info, "\r\n", ":") }

func split(text, between, within string) Fields {
	f := Fields{}
	for part := range strings.SplitSeq(text, between) {
		if name, value, found := strings.Cut(part, within); found {
			f[name] = value
		}
	}
	return f
}

// Number returns a field's value, if it is there and is a number.
func (f Fields) Number(name string) (float64, bool) {
	n, err := strconv.ParseFloat(f[name], 64)
	return n, err == nil
}

// Int returns a field's value, or 0 if that is not a whole number.
func (f Fields) Int(name string) int64 {
	n, _ := strconv.ParseInt(f[name], 10, 64)
	return n
}

// Series returns the parts of the lines named prefix0, prefix1 and so on.
func (f Fields) Series(prefix string) (series []Fields) {
	for n := 0; ; n++ {
		line, found := f[prefix+strconv.Itoa(n)]
		if !found {
			return series
		}
		series = append(series, split(line, ",", "="))
	}
}

// InGroup reports whether the node is a member of a Raft group.
func (f Fields) InGroup() bool { return f["group_name"] != "" }

// IsPrimary reports whether the node takes writes.
func (f Fields) IsPrimary() bool { return f["role"] == "master" && f.Unready() == "" }

// Unready returns why the node should be sent no clients, or "".
func (f Fields) Unready() string {
	switch {
	case f.InGroup() && f["group_primary"] == "":
		return "the group has no primary"
	case f.InGroup() && f["group_state"] != "follower" && f["group_ready"] != "1":
		return "this node is not yet serving in its group"
	case f["master_history_lost"] == "1":
		return "the primary lacks writes that this replica has, and is not followed"
	case !f.InGroup() && f["role"] == "slave" && f["master_link_status"] != "up":
		return "the link to the primary is down"
	}
	return ""
}

// Node is a node that this one knows of.
type Node struct {
	Addr      string // empty for this node, unless it is in a Raft group
	Role      string
	Self      bool
	Reachable bool
	Lag       int64 // in records of the log, or -1 if this node cannot tell

	// Only in a Raft group.
	Loading, Damaged bool
	Refused          string // why the link to it is refused, or ""
}

// Nodes returns the members of the Raft group, or else this node with its primary and its replicas.
func (f Fields) Nodes() (nodes []Node) {
	if f.InGroup() {
		for i, m := range f.Series("group_member") {
			nodes = append(nodes, Node{
				Addr: m["addr"], Role: m["role"], Self: m["addr"] == f["group_self"], Reachable: m["reachable"] == "1", Lag: m.Int("lag"),
				Loading: m["loading"] == "1", Damaged: m["damaged"] == "1", Refused: f["group_refused"+strconv.Itoa(i)],
			})
		}
		return nodes
	}
	self := Node{Role: "primary", Self: true, Reachable: true}
	if f["role"] == "slave" {
		self.Role = "replica"
		self.Lag = -1
		nodes = []Node{{Addr: net.JoinHostPort(f["master_host"], f["master_port"]), Role: "primary", Reachable: f["master_link_status"] == "up"}}
	}
	nodes = append(nodes, self)
	for _, r := range f.Series("slave") {
		replica := Node{Addr: net.JoinHostPort(r["ip"], r["port"]), Role: "replica", Reachable: true, Lag: -1}
		if r["state"] == "online" {
			replica.Lag = max(f.Int("master_repl_offset")-r.Int("offset"), 0)
		}
		nodes = append(nodes, replica)
	}
	return nodes
}

// SetAsideFiles returns the paths of the backups that were made before full syncs replaced the data.
func (f Fields) SetAsideFiles() (paths []string) {
	for i := range f.Int("set_aside_files") {
		paths = append(paths, f["set_aside_file"+strconv.FormatInt(i, 10)])
	}
	return paths
}

// DiskBytes returns the size of the snapshot, the log after it, and the streams' segments.
func (f Fields) DiskBytes() int64 {
	return f.Int("aof_current_size") + f.Int("stream_segment_bytes")
}

// Route is a route of the NATS bridge.
type Route struct {
	Fields      // up, and its counters
	Name, Error string
}

// Routes returns the routes of the NATS bridge.
func (f Fields) Routes() (routes []Route) {
	const prefix = "nats_route"
	for i, fields := range f.Series(prefix) {
		line := prefix + strconv.Itoa(i)
		routes = append(routes, Route{fields, f[line+"_name"], f[line+"_error"]})
	}
	return routes
}

// Alarms returns what is wrong with the node itself, in plain words.
func (f Fields) Alarms() (alarms []string) {
	if why := f.Unready(); why != "" {
		alarms = append(alarms, "Not ready: "+why+".")
	}
	if f["aof_last_write_status"] == "err" {
		alarms = append(alarms, "The disk is full. Writes are refused until there is room.")
	}
	if f["rdb_last_bgsave_status"] == "err" {
		alarms = append(alarms, "The last snapshot failed. The broker's log says why.")
	}
	if f["data_files_status"] == "err" {
		alarms = append(alarms, "Another program has removed or changed data files, and some data is not on the disk. The broker's log says what to do.")
	} else if f.Int("data_files_rewritten") > 0 {
		alarms = append(alarms, "Another program has removed or changed data files. They have been written again.")
	}
	if host := f["replica_ahead"]; host != "" {
		alarms = append(alarms, "The replica at "+host+" has writes that this node lacks, and does not follow it.")
	}
	for _, path := range f.SetAsideFiles() {
		alarms = append(alarms, "A full sync has replaced writes that the primary lacked. They are in "+path+".")
	}
	if f.Int("stream_failed_reads") > 0 {
		alarms = append(alarms, "Messages could not be read from the disk. The broker's log says why.")
	}
	if limit := f.Int("maxmemory"); limit > 0 && f.Int("used_memory") > limit/10*9 {
		alarms = append(alarms, "Memory is over 90% of maxmemory. At the limit, publishing is refused.")
	}
	for _, r := range f.Routes() {
		if f["nats_active"] == "1" && r.Fields["up"] == "0" {
			alarms = append(alarms, "The route "+r.Name+" is down: "+cmp.Or(r.Error, "it is not yet connected")+".")
		}
	}
	return alarms
}
