package embedded

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	input = broker.Partition{Topic: broker.Input}
)

func isolated(t *testing.T) context.Context {
	t.Setenv("DRIFTMAP_STATE_DIR", t.TempDir())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func pipeline(name string) *config.Config {
	return &config.Config{Name: name, Broker: config.Embedded, Input: config.Input{Topic: "observations"}}
}

func start(t *testing.T, cfg *config.Config, dataDir string) *Server {
	t.Helper()
	server, err := Start(t.Context(), cfg, Options{DataDir: dataDir, Logger: quiet})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	return server
}

func open(ctx context.Context, t *testing.T, cfg *config.Config) broker.Broker {
	connection, err := connect.Open(ctx, cfg, connect.Options{Logger: quiet})
	if err != nil {
		t.Error(err)
		return nil
	}
	t.Cleanup(func() { _ = connection.Close() })
	return connection
}

// wantCount sends one more message, and checks how many the input then holds.
func wantCount(ctx context.Context, t *testing.T, connection broker.Broker, want int64) {
	t.Helper()
	if err := errors.Join(connection.EnsureInput(ctx), connection.Append(ctx, input, [][]byte{[]byte("{}")})); err != nil {
		t.Fatal(err)
	}
	if extent, err := connection.Extent(ctx, input); extent.End != want {
		t.Fatalf("the input has %d messages (%v), want %d", extent.End, err, want)
	}
}

func TestClientsWaitForTheServerAndFollowItThroughRestarts(t *testing.T) {
	ctx, cfg := isolated(t), pipeline("p")
	brief, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	if _, err := connect.Open(brief, cfg, connect.Options{Logger: quiet}); !errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("with no server: %v", err)
	}
	early := make(chan broker.Broker)
	go func() { early <- open(ctx, t, cfg) }()
	t.Chdir(t.TempDir())
	first := start(t, cfg, "relative")
	connection := <-early
	wantCount(ctx, t, connection, 1)

	_ = first.Close()
	t.Chdir(t.TempDir())
	second := start(t, cfg, "") // the directory is remembered
	wantCount(ctx, t, connection, 2)

	_ = second.Close()
	if squatter, err := net.Listen("tcp", second.address); err == nil {
		defer squatter.Close()
	}
	if third := start(t, cfg, ""); third.URL() == second.URL() {
		t.Fatal("the port was not taken")
	}
	wantCount(ctx, t, connection, 3)
}

func TestTwoPipelinesShareAMachineAndADataDirectory(t *testing.T) {
	ctx, dir := isolated(t), t.TempDir()
	for _, cfg := range []*config.Config{pipeline("a"), pipeline("b")} {
		start(t, cfg, dir)
		wantCount(ctx, t, open(ctx, t, cfg), 1)
	}
}

func TestOneServerPerNameAndPerStore(t *testing.T) {
	ctx, cfg, dir := isolated(t), pipeline("p"), t.TempDir()
	running := start(t, cfg, dir)
	for _, c := range []struct {
		options Options
		want    string
	}{
		{Options{}, ErrRunning.Error()},
		{Options{DataDir: dir}, ErrRunning.Error()},
		{Options{DataDir: t.TempDir()}, "running with --data-dir " + dir},
		{Options{DataDir: dir, Private: true}, "using the store"},
		{Options{DataDir: t.TempDir(), Private: true, Listen: running.address}, "Error listening"},
	} {
		c.options.Logger = quiet
		if _, err := Start(ctx, cfg, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.options, err, c.want)
		}
	}
	wantCount(ctx, t, open(ctx, t, cfg), 1)
}

// This looks at the settings alone, so that nothing listens beyond loopback even if it fails.
func TestOnlyLoopbackGoesWithoutCredentials(t *testing.T) {
	t.Setenv("SECRET", "s")
	secret := config.Secret{Env: "SECRET"}
	for listen, loopback := range map[string]bool{
		"127.0.0.1:0": true, "localhost:0": true, "[::1]:0": true, ":0": false, "0.0.0.0:0": false, "[::]:0": false, "name.invalid:0": false,
	} {
		for _, security := range []config.Security{{}, {User: "u"}, {Token: secret}, {User: "u", Password: secret}} {
			guarded := security.Token == secret || security.Password == secret
			if _, err := serverOptions(security, listen); (err == nil) != (loopback || guarded) {
				t.Errorf("%s with %+v: %v", listen, security, err)
			}
		}
	}
}

func TestCredentialsAreDemandedAndNeverLogged(t *testing.T) {
	ctx := isolated(t)
	t.Setenv("RIGHT", "right-hush")
	t.Setenv("WRONG", "wrong-hush")
	for _, with := range []func(config.Secret) config.Security{
		func(s config.Secret) config.Security { return config.Security{Token: s} },
		func(s config.Secret) config.Security { return config.Security{User: "u", Password: s} },
	} {
		var log bytes.Buffer
		cfg := pipeline("p")
		cfg.Security = with(config.Secret{Env: "RIGHT"})
		server, err := Start(ctx, cfg, Options{DataDir: t.TempDir(), Logger: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
		if err != nil {
			t.Fatal(err)
		}
		wantCount(ctx, t, open(ctx, t, cfg), 1)
		for _, security := range []config.Security{{}, with(config.Secret{Env: "WRONG"})} {
			intruder := pipeline("p")
			intruder.Security = security
			if _, err := connect.Open(ctx, intruder, connect.Options{Logger: quiet}); !errors.Is(err, broker.ErrDenied) {
				t.Errorf("%+v: %v", security, err)
			}
		}
		if _ = server.Close(); strings.Contains(log.String(), "hush") || !strings.Contains(log.String(), "authentication error") {
			t.Errorf("the log should have the failures and no secret:\n%s", &log)
		}
	}
}
