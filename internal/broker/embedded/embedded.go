// Package embedded runs a NATS server inside the process, for pipelines with no broker of their own.
package embedded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"

	"github.com/driftmap/driftmap/internal/broker/internal/rendezvous"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
	"github.com/driftmap/driftmap/internal/broker/internal/secure"
	"github.com/driftmap/driftmap/pkg/config"
)

// ErrRunning says that another process already serves the pipeline, so the caller need only connect.
var ErrRunning = rendezvous.ErrTaken

// Options say where the server stores and listens.
type Options struct {
	// DataDir holds the store, in a subdirectory named after the pipeline. If empty it is the one last
	// used, or else one in the user's state directory.
	DataDir string
	// Listen is host:port. If empty it is a port on loopback, the same as last time if that is free.
	// Any other host needs a password or token in the config.
	Listen string
	// Private keeps the server from other commands, and lets several serve one name. It needs DataDir.
	Private bool
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// Server is a running NATS server.
type Server struct {
	nats    *server.Server
	address string
	locks   []io.Closer
}

// Start returns once the server accepts connections. It runs until Close, whatever becomes of ctx.
func Start(ctx context.Context, cfg *config.Config, options Options) (*Server, error) {
	s := &Server{}
	options.Logger = cmp.Or(options.Logger, slog.Default())
	start := s.startAdvertised
	if options.Private {
		start = s.start
	}
	if err := start(ctx, cfg, options); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("start the embedded broker: %w", err)
	}
	return s, nil
}

// URL is a value for config.Config.Broker.
func (s *Server) URL() string { return "nats://" + s.address }

// Close stops the server, with its store flushed, and unlocks the store.
func (s *Server) Close() error {
	if s.nats != nil {
		s.nats.Shutdown()
		s.nats.WaitForShutdown()
	}
	var err error
	for _, lock := range slices.Backward(s.locks) {
		err = errors.Join(err, lock.Close())
	}
	return err
}

func (s *Server) startAdvertised(ctx context.Context, cfg *config.Config, options Options) error {
	spot, err := rendezvous.For(cfg.Name)
	if err != nil {
		return err
	}
	tenancy, err := take(ctx, spot, options.DataDir)
	if err != nil {
		return err
	}
	s.locks = append(s.locks, tenancy)
	last := spot.Last()
	if _, err := os.Stat(last.DataDir); err != nil {
		last.DataDir = ""
	}
	if options.DataDir, err = filepath.Abs(cmp.Or(options.DataDir, last.DataDir, spot.DefaultDataDir())); err != nil {
		return err
	}
	if options.Listen == "" {
		options.Listen = loopbackAgain(ctx, last.Address)
	}
	if err := s.start(ctx, cfg, options); err != nil {
		return err
	}
	return tenancy.Advertise(rendezvous.Place{Address: s.address, DataDir: options.DataDir})
}

// take waits out a server that is starting or stopping. It does not pass off a server with another
// store as the one that was asked for.
func take(ctx context.Context, spot rendezvous.Spot, dataDir string) (*rendezvous.Tenancy, error) {
	for ; ctx.Err() == nil; retry.Sleep(ctx, 20*time.Millisecond) {
		tenancy, err := spot.Take()
		if !errors.Is(err, rendezvous.ErrTaken) {
			return tenancy, err
		}
		place, live := spot.Live()
		if live && dataDir != "" && !sameDir(dataDir, place.DataDir) {
			return nil, fmt.Errorf("a pipeline of this name is running with --data-dir %s; use that, stop it, or change the name", place.DataDir)
		}
		if live {
			return nil, ErrRunning
		}
	}
	return nil, ctx.Err()
}

func sameDir(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

// loopbackAgain keeps the last port if it is free, for the sake of other people's clients.
func loopbackAgain(ctx context.Context, last string) string {
	_, port, err := net.SplitHostPort(last)
	if err != nil {
		return ""
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort("127.0.0.1", port))
	if err != nil {
		return ""
	}
	_ = listener.Close()
	return listener.Addr().String()
}

func (s *Server) start(ctx context.Context, cfg *config.Config, options Options) error {
	settings, err := serverOptions(cfg.Security, cmp.Or(options.Listen, "127.0.0.1:0"))
	if err != nil {
		return err
	}
	if options.DataDir == "" {
		return errors.New("a private server needs a data directory")
	}
	settings.StoreDir = filepath.Join(options.DataDir, cfg.Name)
	if err := s.lockStore(settings.StoreDir); err != nil {
		return err
	}
	if s.nats, err = server.NewServer(settings); err != nil {
		return err
	}
	log := &serverLog{Logger: options.Logger}
	s.nats.SetLogger(log, false, false)
	s.nats.Start() // returns once the store is loaded and the port is open, or has failed to be
	if err := cmp.Or(log.failure(), ctx.Err()); err != nil {
		return err
	}
	if !s.nats.ReadyForConnections(10 * time.Second) {
		return errors.New("the server did not come up")
	}
	host, port, _ := net.SplitHostPort(s.nats.Addr().String())
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	s.address = net.JoinHostPort(host, port)
	options.Logger.Info("embedded broker is listening", "url", s.URL(), "store", settings.StoreDir)
	return nil
}

// lockStore does what the server does not: two servers on one store would both acknowledge writes.
func (s *Server) lockStore(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return err
	}
	if !locked {
		return fmt.Errorf("another process is using the store %s; stop it, or choose another --data-dir", dir)
	}
	s.locks = append(s.locks, lock)
	return nil
}

func serverOptions(security config.Security, listen string) (*server.Options, error) {
	host, portText, splitErr := net.SplitHostPort(listen)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if splitErr != nil || portErr != nil {
		return nil, fmt.Errorf("the listening address %q is not host:port", listen)
	}
	if host == "localhost" {
		host = "127.0.0.1"
	}
	if security.TLS != nil || security.CredentialsFile != "" || security.Mechanism != "" {
		return nil, errors.New("it takes only a user and password or a token; for TLS, SASL or a credentials file, name a broker with --broker")
	}
	password, passwordErr := secure.Secret("password", security.Password)
	token, tokenErr := secure.Secret("token", security.Token)
	if err := cmp.Or(passwordErr, tokenErr); err != nil {
		return nil, err
	}
	if guarded := token != "" || security.User != "" && password != ""; !guarded && !net.ParseIP(host).IsLoopback() {
		return nil, fmt.Errorf("refusing to listen on %s, beyond loopback, without credentials; set security.token, or security.user and security.password", listen)
	}
	return &server.Options{
		Host: host, Port: cmp.Or(int(port), server.RANDOM_PORT), NoSigs: true, JetStream: true,
		Username: security.User, Password: password, Authorization: token,
	}, nil
}

// serverLog passes on the server's errors, and keeps a fatal one for Start instead of exiting.
type serverLog struct {
	*slog.Logger
	mu    sync.Mutex
	fatal error
}

func (l *serverLog) Noticef(string, ...any) {}
func (l *serverLog) Debugf(string, ...any)  {}
func (l *serverLog) Tracef(string, ...any)  {}

func (l *serverLog) Warnf(format string, args ...any) {
	l.Debug("embedded broker", "warning", fmt.Sprintf(format, args...))
}

func (l *serverLog) Errorf(format string, args ...any) {
	l.Warn("embedded broker", "error", fmt.Sprintf(format, args...))
}

func (l *serverLog) Fatalf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fatal = fmt.Errorf(format, args...)
	l.Error("embedded broker", "error", l.fatal)
}

func (l *serverLog) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fatal
}
