// Package remote connects a subcommand to a running broker.
package remote

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"
	"github.com/spf13/cobra"

	"github.com/millrace-mq/millrace/cmd/millrace/internal/exit"
	"github.com/millrace-mq/millrace/internal/client/link"
)

const (
	urlVariable  = "MILLRACE_URL"
	defaultURL   = "redis://127.0.0.1:6379"
	replyTimeout = 30 * time.Second
)

// Flags say where the broker is.
type Flags struct {
	// Connections is how many the client may have at once, if a few are not enough.
	Connections int

	url, authorities, certificate, key, groupName string
}

// AddFlags gives cmd and its subcommands --url and the flags for TLS.
func AddFlags(cmd *cobra.Command) *Flags {
	f, set := &Flags{}, cmd.PersistentFlags()
	// The variable is not the flag's default, which help would print, password and all.
	set.StringVarP(&f.url, "url", "u", "", "the broker, as redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB] (default $"+urlVariable+", or "+defaultURL+")")
	set.StringVar(&f.groupName, "primary-of", "", "ask the URL's node for the primary of the group with this `name`, and follow failovers")
	set.StringVar(&f.authorities, "cacert", "", "PEM `file` of the authorities to trust for rediss:// (default the system's)")
	set.StringVar(&f.certificate, "cert", "", "PEM `file` of the client certificate for rediss://")
	set.StringVar(&f.key, "key", "", "PEM `file` of its private key (default the --cert file)")
	return f
}

// Options returns what the flags say. A client made from them speaks RESP2 and repeats no command.
func (f *Flags) Options() (*redis.Options, error) {
	o, err := redis.ParseURL(cmp.Or(f.url, os.Getenv(urlVariable), defaultURL))
	if err != nil {
		// The parser's error may quote the password. The form below has no USER:PASSWORD@, since main would mask it.
		return nil, exit.With(exit.Usage, errors.New("the URL is not of the form redis[s]://HOST[:PORT][/DB], with any USER:PASSWORD@ before the host, or unix:///PATH; "+
			"in a password, write / as "+url.QueryEscape("/")+" and so on"))
	}
	o.Protocol = 2
	o.MaxRetries = -1
	o.DialerRetries = 1
	o.PoolSize = f.Connections
	o.ContextTimeoutEnabled = true
	o.ReadTimeout = cmp.Or(o.ReadTimeout, replyTimeout)
	o.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if err := f.configureTLS(o.TLSConfig); err != nil {
		return nil, exit.With(exit.Usage, err)
	}
	return o, nil
}

func (f *Flags) configureTLS(config *tls.Config) error {
	if config == nil && f.authorities+f.certificate+f.key != "" {
		return errors.New("--cacert, --cert and --key need a rediss:// URL")
	}
	if f.authorities != "" {
		text, err := os.ReadFile(f.authorities)
		if err != nil {
			return fmt.Errorf("--cacert: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if ok := config.RootCAs.AppendCertsFromPEM(text); !ok {
			return fmt.Errorf("--cacert: %s holds no certificate in PEM", f.authorities)
		}
	}
	if f.certificate+f.key != "" {
		pair, err := tls.LoadX509KeyPair(f.certificate, cmp.Or(f.key, f.certificate))
		if err != nil {
			return fmt.Errorf("--cert and --key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return nil
}

// Run calls work with a client of the broker, and gives any error its exit status.
func (f *Flags) Run(ctx context.Context, work func(*redis.Client) error) error {
	return f.run(ctx, func(_ *link.Link, client *redis.Client) error { return work(client) })
}

// RunOnLink is Run for work that shares its code with the Go library.
func (f *Flags) RunOnLink(ctx context.Context, work func(*link.Link) error) error {
	return f.run(ctx, func(l *link.Link, _ *redis.Client) error { return work(l) })
}

func (f *Flags) run(ctx context.Context, work func(*link.Link, *redis.Client) error) error {
	o, err := f.Options()
	if err != nil {
		return err
	}
	logging.Disable() // What it would log also comes back as an error.
	parent := f.newParent(o)
	defer func() { go parent.Close() }() //nolint:errcheck // It has no reply to lose, and would wait for a Sentinel that hangs.
	l := link.NewDirect(parent, f.groupName, o.Addr)
	client := l.NewClient()
	defer func() { _ = client.Close() }()
	// A user who may not PING has still been let in.
	err = client.Ping(ctx).Err()
	if err == nil || redis.HasErrorPrefix(err, "NOPERM") {
		err = work(l, client)
	}
	return explain(err, o.Addr)
}

// newParent returns the client whose dialer and options a link takes.
func (f *Flags) newParent(o *redis.Options) *redis.Client {
	if f.groupName == "" {
		return redis.NewClient(o)
	}
	if o.TLSConfig != nil {
		o.TLSConfig.ServerName = "" // Each node has its own.
	}
	return redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: f.groupName, SentinelAddrs: []string{o.Addr}, SentinelUsername: o.Username, SentinelPassword: o.Password,
		Username: o.Username, Password: o.Password, DB: o.DB, TLSConfig: o.TLSConfig, Protocol: o.Protocol, PoolSize: o.PoolSize,
		MaxRetries: o.MaxRetries, DialerRetries: o.DialerRetries, ContextTimeoutEnabled: true, ClientName: o.ClientName,
		DialTimeout: o.DialTimeout, ReadTimeout: o.ReadTimeout, WriteTimeout: o.WriteTimeout,
	})
}
