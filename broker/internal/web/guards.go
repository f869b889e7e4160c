package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/server"
)

// page serves an admitted request. It returns an error only if the broker gave no answer, and then has written nothing.
type page func(http.ResponseWriter, *http.Request, *server.Caller) error

// guarded serves a page only once the data has loaded, to a request that is admitted and names an allowed host.
func (s site) guarded(serve page) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !s.server.Loaded() {
			w.Header().Set("Refresh", "2")
			http.Error(w, loading, http.StatusServiceUnavailable)
			return
		}
		caller, err := s.server.Admit(requestOf(r))
		if err != nil {
			refuse(w, err)
			return
		}
		if host := (&url.URL{Host: r.Host}).Hostname(); !hostAllowed(r, host, caller) {
			http.Error(w, fmt.Sprintf("the host name %q is not in the setting http-hosts", host), http.StatusForbidden)
			return
		}
		if err := serve(w, r, caller); err != nil {
			http.Error(w, unanswered(err), http.StatusServiceUnavailable)
		}
	}
}

// refuse answers a request that was not admitted. If a login would help, it asks the browser for one.
func refuse(w http.ResponseWriter, reason error) {
	code := http.StatusForbidden
	if errors.Is(reason, server.ErrNoPassword) {
		code = http.StatusUnauthorized
		w.Header().Set("WWW-Authenticate", `Basic realm="Millrace", charset="UTF-8"`)
	}
	http.Error(w, reason.Error(), code)
}

func requestOf(r *http.Request) server.Request {
	request := server.Request{Addr: r.RemoteAddr, LacksCertificate: r.TLS != nil && len(r.TLS.VerifiedChains) == 0}
	if user, password, given := r.BasicAuth(); given {
		request.Login = &server.Login{User: cmp.Or(user, "default"), Password: password}
	}
	return request
}

// hostAllowed guards against DNS rebinding, in which a web page makes its own name point at the broker.
func hostAllowed(r *http.Request, host string, caller *server.Caller) bool {
	// A scraper goes by whatever name it has discovered, and such a page does not know the password.
	if r.URL.Path == "/metrics" && !caller.Open {
		return true
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	own, _ := os.Hostname()
	names := slices.Concat([]string{"localhost", own}, caller.Settings.Bind, caller.Settings.HTTPHosts)
	return slices.ContainsFunc(names, func(name string) bool {
		return strings.EqualFold(strings.TrimPrefix(name, "-"), strings.TrimSuffix(host, "."))
	})
}

func unanswered(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "the broker has not answered in time"
	}
	return err.Error()
}
