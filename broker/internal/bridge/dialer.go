package bridge

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// dialer makes connections to NATS. Each reads the files anew, so that they can be renewed.
type dialer struct {
	url     string // may hold a secret
	options []nats.Option
}

func newDialer(s settings.NATS) (d dialer, err error) {
	d.url = s.URL
	add := func(setting string, option nats.Option) {
		d.options = append(d.options, option)
		if problem := option(new(nats.Options)); problem != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", setting, problem))
		}
	}
	if s.CredentialsFile != "" {
		add("nats-credentials-file", credentials(s.CredentialsFile))
	}
	if s.CACertFile != "" {
		add("nats-tls-ca-cert-file", nats.RootCAs(s.CACertFile))
	}
	if s.CertFile+s.KeyFile != "" {
		add("nats-tls-cert-file and nats-tls-key-file", nats.ClientCert(s.CertFile, cmp.Or(s.KeyFile, s.CertFile)))
	}
	return d, err
}

// credentials takes a .creds file, or a bare NKey seed.
func credentials(path string) nats.Option {
	return func(o *nats.Options) error {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		option, err := nats.NkeyOptionFromSeed(path) // Both kinds have a seed.
		if err != nil {
			return err
		}
		if strings.Contains(string(text), "USER JWT") {
			option = nats.UserCredentials(path)
		}
		return option(o)
	}
}
