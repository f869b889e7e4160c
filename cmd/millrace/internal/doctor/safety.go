package doctor

import (
	"net"
	"slices"
	"strings"
)

func weakDurability(e *evidence) *Finding {
	switch mode := e.settings["appendfsync"]; {
	case e.now["aof_enabled"] == "0":
		return &Finding{Severity: Problem, Summary: "Changes are not logged, so a crash loses every message since the last snapshot.", Remedy: "Set appendonly yes."}
	case mode != "" && mode != "always":
		return &Finding{Severity: Problem, Summary: "With appendfsync " + mode + ", a power failure can lose acknowledged messages.",
			Remedy: "Set appendfsync always. Clients share each sync, so it costs little under load."}
	}
	return nil
}

func diskErrors(e *evidence) *Finding {
	const remedy = "Make room on the disk of the data directory. The broker's log has the error."
	switch {
	case e.now["aof_last_write_status"] == "err":
		return &Finding{Severity: Problem, Summary: "The log has no room, so writes are refused.", Remedy: remedy}
	case e.now["rdb_last_bgsave_status"] == "err":
		return &Finding{Severity: Problem, Summary: "The last snapshot failed, so the log keeps growing.", Remedy: remedy}
	}
	return nil
}

func removedFiles(e *evidence) *Finding {
	switch {
	case e.now["data_files_status"] == "err":
		return &Finding{Severity: Problem, Summary: "Another program has removed or changed data files, and some data is not on the disk.",
			Remedy: "Read the broker's log before you stop it: it names the files, and says what to do."}
	case e.now.Int("data_files_rewritten") > 0:
		return &Finding{Severity: Problem, Summary: "Another program has removed or changed data files, and the broker has written them again.",
			Remedy: "Find the job that touches the data directory, and keep it away. The broker's log names the files."}
	}
	return nil
}

func openAccess(e *evidence) *Finding {
	const remedy = "Set requirepass, or define users and turn the default user off."
	flags := e.defaultUser.List("flags")
	if !slices.Contains(flags, "on") || !slices.Contains(flags, "nopass") {
		return nil
	}
	reachable := slices.ContainsFunc(strings.Fields(e.settings["bind"]), func(host string) bool {
		host = strings.TrimPrefix(host, "-")
		return host != "localhost" && !net.ParseIP(host).IsLoopback()
	})
	if reachable && e.settings["protected-mode"] == "no" {
		return &Finding{Severity: Problem, Summary: "Anyone who can reach this machine can use the broker without a password.", Remedy: remedy}
	}
	return &Finding{Severity: Advice, Summary: "Any program on the broker's machine can use it without a password.", Remedy: remedy}
}
