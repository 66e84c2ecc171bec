package brokertest

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// serveVariable makes a test binary run the NATS server of a configuration file instead of its tests.
const serveVariable = "BROKERTEST_NATS_CONFIG"

// init spares every package with a killable server a TestMain, and a build of the server.
func init() {
	path := os.Getenv(serveVariable)
	if path == "" {
		return
	}
	if _, err := runNATS(path); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	_, _ = io.Copy(io.Discard, os.Stdin) // ends with the parent, however that ends
	os.Exit(0)
}

// NATS starts one server in this process and returns its URL.
func NATS(t testing.TB) string { return StartNATS(t, Options{}).URL() }

// NATSCluster starts three servers in this process and returns their URL.
func NATSCluster(t testing.TB) string { return StartNATS(t, Options{Nodes: 3}).URL() }

// StartNATS returns once JetStream is ready.
func StartNATS(t testing.TB, options Options) *Cluster {
	t.Helper()
	cluster := &Cluster{scheme: "nats"}
	routes := make([]string, max(options.Nodes, 1))
	for i := range routes {
		routes[i] = FreeAddress(t)
	}
	for i := range routes {
		dir, address := t.TempDir(), FreeAddress(t)
		text := fmt.Sprintf("server_name: n%d\nlisten: %q\njetstream {store_dir: %q}\n%s\n", i, address, dir, options.Config)
		if len(routes) > 1 {
			text += fmt.Sprintf("cluster {name: test, listen: %q, no_advertise: true, routes: [nats://%s]}\n", routes[i], strings.Join(routes, ", nats://"))
		}
		path := filepath.Join(dir, "nats.conf")
		writeFile(t, path, text)
		node := cluster.addNode(t, address, options.Proxied)
		node.launch = func() func() { return launchNATS(t, path, options.Processes) }
		if node.Start(); t.Failed() {
			t.FailNow()
		}
		waitUntil(t, "NATS", func(ctx context.Context) error { return accepts(ctx, address) })
	}
	if len(routes) > 1 {
		waitUntil(t, "the NATS cluster", cluster.placesEverywhere)
	}
	return cluster
}

func launchNATS(t testing.TB, path string, asProcess bool) (stop func()) {
	if !asProcess {
		stop, err := runNATS(path)
		if err != nil {
			t.Errorf("start NATS: %v", err)
		}
		return stop
	}
	self, err := os.Executable()
	if err != nil {
		t.Errorf("start NATS: %v", err)
		return nil
	}
	cmd := exec.Command(self)
	cmd.Env, cmd.Stderr = append(os.Environ(), serveVariable+"="+path), os.Stderr
	if _, err := cmd.StdinPipe(); err != nil {
		t.Errorf("start NATS: %v", err)
		return nil
	}
	return startProcess(t, cmd)
}

func runNATS(path string) (stop func(), err error) {
	options, err := server.ProcessConfigFile(path)
	if err != nil {
		return nil, err
	}
	options.NoSigs = true
	s, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	s.Start()
	return func() {
		s.Shutdown()
		s.WaitForShutdown()
	}, nil
}

// placesEverywhere succeeds once the cluster can put a replica on every node.
func (c *Cluster) placesEverywhere(ctx context.Context) error {
	conn, err := natsgo.Connect(c.Nodes[0].Address)
	if err != nil {
		return err
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		return err
	}
	if _, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: "probe", Replicas: len(c.Nodes), Storage: jetstream.MemoryStorage}); err != nil {
		return err
	}
	return js.DeleteStream(ctx, "probe")
}
