package tlsport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Dial connects to another node, by TLS under tls-replication. It reads the TLS files each time, so renewals need no restart.
func Dial(ctx context.Context, v *settings.Values, addr string) (net.Conn, error) {
	if !v.TLSReplication {
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}
	config, err := clientConfig(v)
	if err != nil {
		return nil, err
	}
	return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", addr)
}

func clientConfig(v *settings.Values) (*tls.Config, error) {
	config := baseConfig(v)
	certFile, keyFile := v.TLSClientCertFile, v.TLSClientKeyFile
	if certFile == "" {
		certFile, keyFile = v.TLSCertFile, v.TLSKeyFile
	}
	if certFile != "" {
		certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("the certificate %s with the key %s: %w", certFile, keyFile, err)
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	if v.TLSCACertFile == "" && v.TLSCACertDir == "" {
		return config, nil // The system's authorities vouch for anyone, so the host's name must match too.
	}
	roots, err := authorities(v.TLSCACertFile, v.TLSCACertDir)
	if err != nil {
		return nil, err
	}
	// As in Redis, the operator's own authority is trusted for any name: Sentinel points replicas at bare addresses.
	config.InsecureSkipVerify = true
	config.VerifyConnection = func(state tls.ConnectionState) error {
		options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
		for _, certificate := range state.PeerCertificates[1:] {
			options.Intermediates.AddCert(certificate)
		}
		_, err := state.PeerCertificates[0].Verify(options)
		return err
	}
	return config, nil
}
