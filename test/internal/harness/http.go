package harness

import (
	"io"
	"net/http"
	"strings"
)

// Page is an answer from the HTTP port.
type Page struct {
	Status int
	Header http.Header
	Body   string
}

// Browser makes HTTP requests. Its fields may be changed between them.
type Browser struct {
	URL            string
	Transport      http.Transport
	Header         http.Header
	Host           string // in place of the URL's
	User, Password string
	t              T
}

// Browser returns one for a broker that was given an http-port.
func (s *Server) Browser() *Browser {
	return &Browser{URL: s.URL(), Transport: http.Transport{DisableKeepAlives: true}, Header: http.Header{"Content-Type": {"application/json"}}, t: s.t}
}

// Get fetches a path.
func (b *Browser) Get(path string) Page {
	b.t.Helper()
	return b.send(http.MethodGet, path, "")
}

// Post sends a body.
func (b *Browser) Post(path, body string) Page {
	b.t.Helper()
	return b.send(http.MethodPost, path, body)
}

func (b *Browser) send(method, path, body string) Page {
	b.t.Helper()
	request, err := http.NewRequest(method, b.URL+path, strings.NewReader(body))
	must(b.t, err)
	request.Header = b.Header.Clone()
	request.Host = b.Host
	if b.Password != "" {
		request.SetBasicAuth(b.User, b.Password)
	}
	response, err := (&http.Client{Transport: &b.Transport, Timeout: Patience}).Do(request)
	must(b.t, err)
	defer func() { _ = response.Body.Close() }()
	got, err := io.ReadAll(response.Body)
	must(b.t, err)
	return Page{response.StatusCode, response.Header, string(got)}
}
