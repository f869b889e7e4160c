package dashboard

import (
	"net/http"

	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

type nodeView struct {
	User     string // empty if nobody has logged in
	ReadOnly bool
	Info     *infoView // for a user who may run INFO
}

type infoView struct {
	Version, Durability string
	Durable             bool
	Port, TLSPort       int
	UnixSocket          string
	Clients, Memory     float64
	Disk                int64
	Alarms              []string
	Nodes               []status.Node
}

// Node describes the caller and the broker.
func (d *Dashboard) Node(w http.ResponseWriter, r *http.Request, v *server.Caller) error {
	values := v.Settings
	view := nodeView{ReadOnly: values.HTTPReadOnly}
	if v.Login != nil {
		view.User = v.User.Name()
	}
	if !v.MayInfo {
		return sendJSON(w, view)
	}
	text, err := d.server.Info(r.Context())
	if err != nil {
		return err
	}
	info := status.Parse(text)
	view.Info = &infoView{
		Version: info["millrace_version"], Durability: durability(values, info.InGroup()), Durable: values.Durable(),
		Port: values.Port, TLSPort: values.TLSPort, UnixSocket: values.UnixSocket,
		Disk: info.DiskBytes(), Alarms: info.Alarms(), Nodes: info.Nodes(),
	}
	view.Info.Clients, _ = info.Number("connected_clients")
	view.Info.Memory, _ = info.Number("used_memory")
	return sendJSON(w, view)
}

func durability(values *settings.Values, inGroup bool) string {
	switch {
	case !values.AppendOnly && len(values.Save) == 0:
		return "Nothing is saved"
	case !values.AppendOnly:
		return "Snapshots only"
	case values.AppendFsync == settings.FsyncEverySec:
		return "Synced every second"
	case values.AppendFsync == settings.FsyncNo:
		return "Logged, not synced"
	case inGroup:
		return "Synced on a majority"
	}
	return "Synced before every reply"
}
