package access_test

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

// secured is a broker with a TLS port beside its plain one.
type secured struct {
	suite
	server            *harness.Server
	authority         *tls.Certificate
	certFile, keyFile string
	addr              string
}

func (t suite) startSecured(flags ...string) secured {
	t.Helper()
	s := secured{suite: t, authority: harness.Issue(t, "authority", nil, time.Hour)}
	own := harness.Issue(t, "first", s.authority, time.Hour)
	s.certFile, s.keyFile = t.file("server.crt", harness.CertificatePEM(own)), t.file("server.key", harness.KeyPEM(t, own))
	s.server = t.start(append(flags, "--tls-port", "auto", "--tls-cert-file", s.certFile, "--tls-key-file", s.keyFile,
		"--tls-ca-cert-file", t.file("ca.crt", harness.CertificatePEM(s.authority)))...)
	s.addr = "127.0.0.1:" + string(s.server.Client().Must("CONFIG", "GET", "tls-port").Items[1].Text)
	return s
}

// client shows its certificate, if it has one, whichever authorities the broker asks for.
func (s secured) client(conn net.Conn, certificate *tls.Certificate, version uint16) *harness.Client {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1", MinVersion: version, MaxVersion: version}
	config.RootCAs.AddCert(s.authority.Leaf)
	if certificate != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return certificate, nil }
	}
	return harness.NewClient(s, tls.Client(conn, config))
}

func (s secured) dial(certificate *tls.Certificate, version uint16) *harness.Client {
	return s.client(harness.Dial(s, s.addr).Conn, certificate, version)
}

func isServed(c *harness.Client) bool {
	reply, err := c.Try("PING")
	return err == nil && harness.Render(reply) == "PONG"
}

func TestClientCertificates(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.startSecured()
		certificates := map[string]*tls.Certificate{
			"none":    nil,
			"good":    harness.Issue(t, "app", s.authority, time.Hour),
			"expired": harness.Issue(t, "app", s.authority, -time.Hour),
			"foreign": harness.Issue(t, "app", harness.Issue(t, "authority", nil, time.Hour), time.Hour),
		}
		check := func(served string) {
			t.Helper()
			for name, certificate := range certificates {
				for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
					if got := isServed(s.dial(certificate, version)); got != strings.Contains(served, name) {
						t.Errorf("certificate %s, %s: served is %v", name, tls.VersionName(version), got)
					}
				}
			}
		}
		check("good")
		t.talk(s.server.Client(), "CONFIG SET tls-auth-clients optional")
		check("good none")
		t.talk(s.server.Client(), "CONFIG SET tls-auth-clients no")
		check("good none expired foreign")
	})
}

func TestTheTLSPortServesLikeThePlainOne(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.startSecured("--tls-auth-clients", "no")
		harness.Dial(t, s.addr) // a handshake that never begins holds up nobody
		if isServed(harness.Dial(t, s.addr)) || isServed(s.dial(nil, tls.VersionTLS11)) {
			t.Error("served without TLS 1.2 or later")
		}
		plain, c, large := s.server.Client(), s.dial(nil, tls.VersionTLS13), strings.Repeat("0123456789", 200000)
		t.must(c.Send([]string{"BLPOP", "q", "0"}))
		harness.Eventually(t, "the client to block", func() bool { return plain.Info("blocked_clients") == "1" })
		plain.Must("RPUSH", "q", large)
		if reply, err := c.Receive(); err != nil || string(reply.Items[1].Text) != large {
			t.Errorf("the message did not arrive whole: %v", err)
		}

		t.talk(plain, "CONFIG SET tls-protocols TLSv1.3 requirepass pw")
		t.talk(s.dial(nil, tls.VersionTLS13), "PING => -NOAUTH ...\nAUTH pw\nPING => PONG")
		if _, err := s.dial(nil, tls.VersionTLS12).Try("PING"); err == nil {
			t.Error("TLS 1.2 is still on")
		}
		s.server.Stop()
	})
}

func TestProtectedModeCoversTheTLSPort(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.startSecured("--tls-auth-clients", "no")
		if got := t.untilClosed(s.client(t.dialAsOutsider(s.addr), nil, tls.VersionTLS13)); !strings.HasPrefix(got, "-DENIED") {
			t.Errorf("got %q", got)
		}
	})
}

func TestARenewedCertificateNeedsNoRestart(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.startSecured("--tls-auth-clients", "no")
		expect := func(want string) {
			t.Helper()
			c := s.dial(nil, tls.VersionTLS13)
			c.Must("PING")
			if got := c.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Subject.CommonName; got != want {
				t.Errorf("the broker shows the certificate %q, want %q", got, want)
			}
		}
		renewed := harness.Issue(t, "the renewed one", s.authority, time.Hour)
		t.write(s.certFile, harness.CertificatePEM(renewed))
		expect("first")
		s.server.Await("cannot be used")
		t.write(s.keyFile, harness.KeyPEM(t, renewed)+"\n") // another size, for file systems with coarse times
		expect("the renewed one")
	})
}

func TestUnusableTLSSettingsStopTheStart(t *testing.T) {
	onEachModel(t, func(t suite) {
		own := harness.Issue(t, "own", nil, time.Hour)
		flags := []string{"--tls-port", "auto", "--tls-cert-file", t.file("server.crt", harness.CertificatePEM(own))}
		t.refusesToStart("tls-key-file", flags...)
		t.refusesToStart("other.key", append(flags, "--tls-key-file", t.file("other.key", harness.KeyPEM(t, harness.Issue(t, "other", nil, time.Hour))))...)
		t.refusesToStart("tls-ca-cert-file", append(flags, "--tls-key-file", t.file("server.key", harness.KeyPEM(t, own)))...)
	})
}

func TestAReplicaFollowsOverTLS(t *testing.T) {
	onEachModel(t, func(t suite) {
		s := t.startSecured()
		_, port, _ := net.SplitHostPort(s.addr)
		s.server.Client().Must("SET", "k", "v")
		follow := func(trusted, issuer *tls.Certificate) *harness.Client {
			own := harness.Issue(t, "replica", issuer, time.Hour)
			return t.start("--replicaof", "127.0.0.1", port, "--tls-replication", "yes",
				"--tls-ca-cert-file", t.file("trusted.crt", harness.CertificatePEM(trusted)),
				"--tls-client-cert-file", t.file("replica.crt", harness.CertificatePEM(own)),
				"--tls-client-key-file", t.file("replica.key", harness.KeyPEM(t, own))).Client()
		}
		other := harness.Issue(t, "other", nil, time.Hour)
		for fault, c := range map[string]*harness.Client{"unknown authority": follow(other, s.authority), "": follow(s.authority, other)} {
			harness.Eventually(t, "the link to fail", func() bool {
				_, text, failed := strings.Cut(string(c.Must("INFO").Text), "master_link_error:")
				return failed && strings.Contains(text, fault)
			})
		}
		c := follow(s.authority, s.authority)
		harness.Eventually(t, "the key to arrive", func() bool { return string(c.Do("GET", "k").Text) == "v" })
	})
}
