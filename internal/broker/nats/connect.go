package nats

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nkeys"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
	"github.com/driftmap/driftmap/internal/broker/internal/secure"
	"github.com/driftmap/driftmap/pkg/config"
)

// Open connects to one of the hosts, waiting for it until ctx ends. The dialer may be nil.
func Open(ctx context.Context, cfg *config.Config, hosts []string, dialer natsgo.CustomDialer, logger *slog.Logger) (*Broker, error) {
	b := &Broker{cfg: cfg, names: names(cfg.Name), retry: &retry.Loop{Log: logger}}
	b.nextLink()
	options, err := securityOptions(cfg.Security)
	if err != nil {
		return nil, err
	}
	options = append(options, b.connectionOptions()...)
	if dialer != nil {
		options = append(options, natsgo.SetCustomDialer(dialer), natsgo.SkipHostLookup())
	}
	servers := strings.Join(hosts, ",")
	err = b.retry.Do(ctx, "connect to NATS at "+servers, func() error {
		b.conn, err = natsgo.Connect(servers, options...)
		if refusal := refusal(err); refusal != nil {
			return refusal
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if !b.serverAtLeast(2, 11) {
		defer b.conn.Close()
		return nil, fmt.Errorf("NATS at %s is version %s, and driftmap needs 2.11 or newer", servers, b.conn.ConnectedServerVersion())
	}
	b.js, err = jetstream.New(b.conn, jetstream.WithPublishAsyncTimeout(requestTimeout), jetstream.WithPublishAsyncMaxPending(1<<20))
	if err != nil {
		b.conn.Close()
		return nil, err
	}
	return b, nil
}

func (b *Broker) connectionOptions() []natsgo.Option {
	return []natsgo.Option{
		natsgo.Name("driftmap " + b.cfg.Name),
		natsgo.MaxReconnects(-1),
		natsgo.ReconnectWait(200 * time.Millisecond),
		natsgo.Timeout(requestTimeout),
		// A write buffered through an outage could land after a newer one.
		natsgo.ReconnectBufSize(-1),
		// The defaults take minutes to notice a connection that has gone silent.
		natsgo.PingInterval(4 * time.Second),
		natsgo.MaxPingsOutstanding(3),
		natsgo.FlusherTimeout(10 * time.Second),
		natsgo.NoCallbacksAfterClientClose(),
		natsgo.DisconnectErrHandler(func(_ *natsgo.Conn, err error) {
			b.nextLink()
			b.retry.Log.Warn("lost the connection to NATS", "error", err)
		}),
		natsgo.ReconnectHandler(func(*natsgo.Conn) { b.retry.Log.Info("connected to NATS again") }),
		natsgo.ErrorHandler(func(_ *natsgo.Conn, _ *natsgo.Subscription, err error) {
			if errors.Is(err, natsgo.ErrPermissionViolation) {
				b.violation.Store(&violation{err: err, at: time.Now()})
			}
			b.retry.Warn("use NATS", err)
		}),
	}
}

// securityOptions checks the secrets now, and reads them again at each reconnection so that they can
// be rotated.
func securityOptions(security config.Security) ([]natsgo.Option, error) {
	var options []natsgo.Option
	tlsConfig, err := secure.TLS(security.TLS)
	if err != nil {
		return nil, err
	}
	if tlsConfig != nil {
		options = append(options, natsgo.Secure(tlsConfig))
	}
	password, err := rereading("password", security.Password)
	if err != nil {
		return nil, err
	}
	if security.User != "" {
		options = append(options, natsgo.UserInfoHandler(func() (string, string) { return security.User, password() }))
	}
	token, err := rereading("token", security.Token)
	if err != nil {
		return nil, err
	}
	if token() != "" {
		options = append(options, natsgo.TokenHandler(token))
	}
	if security.CredentialsFile != "" {
		if err := checkCredentials(security.CredentialsFile); err != nil {
			return nil, err
		}
		options = append(options, natsgo.UserCredentials(security.CredentialsFile))
	}
	return options, nil
}

func rereading(what string, secret config.Secret) (func() string, error) {
	first, err := secure.Secret(what, secret)
	return func() string {
		if latest, err := secure.Secret(what, secret); err == nil {
			return latest
		}
		return first
	}, err
}

func checkCredentials(path string) error {
	contents, err := os.ReadFile(path)
	if err != nil {
		return fmt.Errorf("read the NATS credentials file: %w", err)
	}
	defer clear(contents)
	key, err := nkeys.ParseDecoratedUserNKey(contents)
	if err != nil {
		return fmt.Errorf("read the NATS credentials file: %s holds no user seed", path)
	}
	key.Wipe()
	return nil
}

// refusal explains a failure to authenticate either side, and returns nil for any other error.
func refusal(err error) error {
	if err == nil {
		return nil
	}
	if refusal := secure.Refusal(err); refusal != nil {
		return refusal
	}
	if errors.Is(err, natsgo.ErrSecureConnWanted) {
		return fmt.Errorf("%w: the server does not offer TLS; check security.tls", broker.ErrDenied)
	}
	// While connecting, the library passes on the server's words and not its own sentinels.
	text := strings.ToLower(err.Error())
	for _, known := range []string{natsgo.AUTHORIZATION_ERR, natsgo.AUTHENTICATION_EXPIRED_ERR, natsgo.AUTHENTICATION_REVOKED_ERR} {
		if strings.Contains(text, known) {
			return fmt.Errorf("%w: check the user, password, token or credentials file under security: %w", broker.ErrDenied, err)
		}
	}
	return nil
}

// serverAtLeast is true while disconnected, when the version is unknown.
func (b *Broker) serverAtLeast(major, minor int) bool {
	var hasMajor, hasMinor int
	if _, err := fmt.Sscanf(b.conn.ConnectedServerVersion(), "%d.%d", &hasMajor, &hasMinor); err != nil {
		return true
	}
	return hasMajor > major || hasMajor == major && hasMinor >= minor
}
