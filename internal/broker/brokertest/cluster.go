// Package brokertest starts real brokers on loopback for tests, and stops them when the test ends.
package brokertest

import (
	"context"
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// Options shape a Cluster.
type Options struct {
	// Nodes defaults to one.
	Nodes int
	// Processes runs each NATS node as a process, so that Kill is a SIGKILL. Kafka nodes always are.
	Processes bool
	// Proxied puts a proxy before each node, for Cluster.Cut and Cluster.Stall.
	Proxied bool
	// Config is added to each node's configuration file.
	Config string
	// Listeners gives a single Kafka node more listeners, by name. Config must map them to protocols.
	Listeners map[string]string
}

// Cluster is one or more nodes with their stores. Its methods are for one goroutine at a time.
type Cluster struct {
	Nodes  []*Node
	scheme string
}

// Node is one server. It keeps its address and store through restarts.
type Node struct {
	// Address is where clients connect.
	Address string
	proxy   *proxy
	launch  func() (stop func())
	stop    func()
}

// URL is a value for config.Config.Broker that names every node.
func (c *Cluster) URL() string {
	addresses := make([]string, len(c.Nodes))
	for i, node := range c.Nodes {
		addresses[i] = node.Address
	}
	return c.scheme + "://" + strings.Join(addresses, ",")
}

// Cut breaks every client connection of a Proxied cluster. New ones are accepted.
func (c *Cluster) Cut() {
	for _, node := range c.Nodes {
		node.proxy.cut()
	}
}

// Stall holds back all client traffic of a Proxied cluster until resume is called.
func (c *Cluster) Stall() (resume func()) {
	for _, node := range c.Nodes {
		node.proxy.gate.Lock()
	}
	return func() {
		for _, node := range c.Nodes {
			node.proxy.gate.Unlock()
		}
	}
}

// Kill stops the node, if it runs, and waits until it has.
func (n *Node) Kill() {
	if n.stop != nil {
		n.stop()
		n.stop = nil
	}
}

// Start starts the node, unless it runs. It does not wait for it to be ready, as clients do that.
func (n *Node) Start() {
	if n.stop == nil {
		n.stop = n.launch()
	}
}

// addNode adds a node that will listen on address.
func (c *Cluster) addNode(t testing.TB, address string, proxied bool) *Node {
	node := &Node{Address: address}
	if proxied {
		node.proxy = startProxy(t, address)
		node.Address = node.proxy.listener.Addr().String()
	}
	t.Cleanup(node.Kill)
	c.Nodes = append(c.Nodes, node)
	return node
}

// Name returns a pipeline name that no other test on a shared broker has.
func Name() string { return "t" + strings.ToLower(rand.Text()[:10]) }

// startProcess returns the function that kills the process.
func startProcess(t testing.TB, cmd *exec.Cmd) (kill func()) {
	dieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		t.Errorf("start %s: %v", cmd.Path, err)
		return func() {}
	}
	return func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
}

func writeFile(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

const startTimeout = 3 * time.Minute

// waitUntil polls ready until it returns nil.
func waitUntil(t testing.TB, what string, ready func(context.Context) error) {
	t.Helper()
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(20 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		err := ready(ctx)
		cancel()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s did not come up: %v", what, err)
		}
	}
}

func accepts(ctx context.Context, address string) error {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}
