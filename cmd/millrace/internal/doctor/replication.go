package doctor

import (
	"cmp"
	"net"
)

func replicaLink(e *evidence) *Finding {
	if e.now["role"] != "slave" || e.now.InGroup() {
		return nil
	}
	primary := net.JoinHostPort(e.now["master_host"], e.now["master_port"])
	if e.now["master_is_own_replica"] == "1" {
		return &Finding{Severity: Problem,
			Summary: "This node and the one at " + primary + " follow each other, so neither takes writes.",
			Remedy:  "Send REPLICAOF NO ONE to the one that is to be the primary."}
	}
	if e.now["master_link_status"] == "up" {
		return nil
	}
	if e.now["master_history_lost"] == "1" {
		return &Finding{Severity: Problem,
			Summary: "The primary at " + primary + " lacks writes that this replica has, or cannot show that it has them, so the replica keeps its data and does not follow.",
			Remedy: "Bring the primary's data back, or send REPLICAOF NO ONE here and have the other node follow this one. " +
				"To follow all the same, send REPLICAOF host port here: the data is first set aside."}
	}
	finding := &Finding{Severity: Problem, Summary: "The link to the primary at " + primary + " is down, so the data here is out of date.",
		Examples: []string{cmp.Or(e.now["master_link_error"], "it is still connecting or syncing")},
		Remedy:   "Fix the cause, if one is named. Check that this node can reach the primary, and masterauth, and run doctor on the primary."}
	if e.now["master_never_synced"] == "1" {
		finding.Summary = "This replica has never synced with the primary at " + primary + ", and holds none of its data."
	}
	return finding
}

func lostHistory(e *evidence) *Finding {
	host := e.now["replica_ahead"]
	if host == "" {
		return nil
	}
	return &Finding{Severity: Problem,
		Summary: "The replica at " + host + " has writes that this node lacks, and does not follow it. This node may have lost its data.",
		Remedy:  "Check this node's data directory, and run doctor on the replica."}
}

func setAsideData(e *evidence) *Finding {
	return listing(e.now.SetAsideFiles(), Finding{Severity: Problem,
		Summary: "A full sync has replaced writes that the primary lacked. They are in these files on the broker's machine:",
		Remedy:  "Run `millrace restore --dir NEW FILE`, and take from it what is needed. Then move or remove the file."})
}

func outdatedReplicaOf(e *evidence) *Finding {
	ignored := e.now["replicaof_ignored"]
	if ignored == "" {
		return nil
	}
	return &Finding{Severity: Advice,
		Summary: "The settings have this node follow " + ignored + ", but it keeps the role that REPLICAOF has given it.",
		Remedy:  "Correct the setting replicaof. If the setting is right, send REPLICAOF to say the same."}
}
