// Package tlsport makes TLS configurations from the settings: for the process's ports, and for its connections to other nodes.
package tlsport

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Credentials are the server's side of TLS. They follow changes to their files, so
// that a renewed certificate needs no restart. They are safe for concurrent use.
type Credentials struct {
	log *slog.Logger

	mu     sync.Mutex
	values *settings.Values // as published, and so immutable
	stamp  string           // the sizes and times of the files, when they were last read or found unusable
	config *tls.Config
}

// Load reads the files that the settings name.
func Load(values *settings.Values, log *slog.Logger) (*Credentials, error) {
	c := &Credentials{log: log}
	commit, err := c.Prepare(values)
	if err != nil {
		return nil, err
	}
	commit()
	return c, nil
}

// Prepare checks new settings. Once commit is called, later handshakes go by them, and values must not change.
func (c *Credentials) Prepare(values *settings.Values) (commit func(), err error) {
	stamp := stampOf(values)
	config, err := newConfig(values)
	if err != nil {
		return nil, err
	}
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.values = values
		c.stamp = stamp
		c.config = config
	}, nil
}

// Config returns the configuration for a listener.
func (c *Credentials) Config() *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return c.current(), nil }}
}

// current returns the configuration for one handshake, after reading the files again if they have changed.
func (c *Credentials) current() *tls.Config {
	c.mu.Lock()
	defer c.mu.Unlock()
	if stamp := stampOf(c.values); stamp != c.stamp {
		c.stamp = stamp
		if config, err := newConfig(c.values); err != nil {
			c.log.Warn("the TLS files changed and cannot be used; the earlier ones stay in use", "error", err)
		} else {
			c.log.Info("the TLS files changed and were read again")
			c.config = config
		}
	}
	return c.config
}

func stampOf(v *settings.Values) string {
	var stamp strings.Builder
	for _, path := range []string{v.TLSCertFile, v.TLSKeyFile, v.TLSCACertFile, v.TLSCACertDir} {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&stamp, info.Size(), info.ModTime().UnixNano())
		}
	}
	return stamp.String()
}

// baseConfig is what both ends of a connection go by.
func baseConfig(v *settings.Values) *tls.Config {
	config := &tls.Config{
		MinVersion: tls.VersionTLS12,
		CipherSuites: []uint16{ // of TLS 1.2: only those with forward secrecy and AEAD
			tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
			tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
			tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
		},
	}
	if n := len(v.TLSProtocols); n > 0 {
		config.MinVersion, config.MaxVersion = v.TLSProtocols[0], v.TLSProtocols[n-1]
	}
	return config
}

func newConfig(v *settings.Values) (*tls.Config, error) {
	if v.TLSCertFile == "" || v.TLSKeyFile == "" {
		return nil, errors.New("tls-port needs tls-cert-file and tls-key-file")
	}
	certificate, err := tls.LoadX509KeyPair(v.TLSCertFile, v.TLSKeyFile)
	if err != nil {
		return nil, fmt.Errorf("tls-cert-file %s with tls-key-file %s: %w", v.TLSCertFile, v.TLSKeyFile, err)
	}
	config := baseConfig(v)
	config.Certificates = []tls.Certificate{certificate}
	switch v.TLSAuthClients {
	case settings.CertificatesIgnored:
		return config, nil
	case settings.CertificatesOptional:
		config.ClientAuth = tls.VerifyClientCertIfGiven
	case settings.CertificatesRequired:
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	config.ClientCAs, err = authorities(v.TLSCACertFile, v.TLSCACertDir)
	return config, err
}

// authorities reads the trusted certificates. It never falls back on the system's, which would let in anyone with a public certificate.
func authorities(file, dir string) (*x509.CertPool, error) {
	if file == "" && dir == "" {
		return nil, errors.New("checking clients' certificates needs tls-ca-cert-file or tls-ca-cert-dir; tls-auth-clients no turns it off")
	}
	pool := x509.NewCertPool()
	if file != "" {
		pem, err := os.ReadFile(file)
		if err != nil {
			return nil, fmt.Errorf("tls-ca-cert-file: %w", err)
		}
		if !pool.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls-ca-cert-file: %s holds no certificate in PEM", file)
		}
	}
	if dir == "" {
		return pool, nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("tls-ca-cert-dir: %w", err)
	}
	found := file != ""
	for _, entry := range entries {
		// Such a directory also holds folders, lists of revocations and keys.
		if pem, err := os.ReadFile(filepath.Join(dir, entry.Name())); err == nil && pool.AppendCertsFromPEM(pem) {
			found = true
		}
	}
	if !found {
		return nil, fmt.Errorf("tls-ca-cert-dir: %s holds no readable certificate in PEM", dir)
	}
	return pool, nil
}
