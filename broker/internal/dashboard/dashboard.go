// Package dashboard serves the dashboard's files, and the requests that its scripts make.
//
// Names and payloads are bytes. In JSON they are strings with one character, up to U+00FF, for each byte.
package dashboard

import (
	"embed"
	"encoding/json"
	"net/http"
	"path"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/broker/internal/server"
)

//go:embed assets
var assets embed.FS

// mediaTypes replaces the system's MIME table, which can be wrong about JavaScript.
var mediaTypes = map[string]string{
	".html": "text/html; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml",
}

// Dashboard serves the requests under /api. A handler returns an error only if the broker gave no answer.
type Dashboard struct {
	server *server.Server
	taker  *census.Taker
}

// New returns a Dashboard.
func New(s *server.Server, taker *census.Taker) *Dashboard { return &Dashboard{s, taker} }

// Asset serves the file that the path names, or else the page.
func Asset(w http.ResponseWriter, r *http.Request, _ *server.Caller) error {
	name := r.PathValue("name")
	if name == "" {
		name = "index.html"
	}
	if content, err := assets.ReadFile("assets/" + name); err != nil {
		http.NotFound(w, r)
	} else {
		w.Header().Set("Content-Type", mediaTypes[path.Ext(name)])
		_, _ = w.Write(content)
	}
	return nil
}

func sendJSON[T any](w http.ResponseWriter, value T) error {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // It fails only if the browser has gone.
	return nil
}

func refuse(w http.ResponseWriter, code int, why string) error {
	http.Error(w, why, code)
	return nil
}

// widen turns each byte into the character of the same number, so that any bytes survive JSON.
func widen(raw string) string {
	var wide strings.Builder
	for i := range len(raw) {
		wide.WriteRune(rune(raw[i]))
	}
	return wide.String()
}

// narrow undoes widen. It returns false for a string that widen cannot have made.
func narrow(wide string) (string, bool) {
	raw := make([]byte, 0, len(wide))
	for _, r := range wide {
		if r > 0xff {
			return "", false
		}
		raw = append(raw, byte(r))
	}
	return string(raw), true
}
