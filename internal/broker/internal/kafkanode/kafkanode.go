// Package kafkanode runs Apache Kafka from its Maven artifacts, for tests.
package kafkanode

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/driftmap/driftmap/internal/broker/kafka"
	"github.com/driftmap/driftmap/pkg/config"
)

// SharedAddress is where `make kafka-up` listens.
const SharedAddress = "127.0.0.1:19092"

// ErrNoTools says that Kafka cannot be run on this machine.
var ErrNoTools = errors.New("running Kafka needs Java 17 or newer, and Maven")

var (
	//go:embed pom.xml
	pom []byte
	//go:embed server.properties
	serverProperties string
	//go:embed log4j2.properties
	logProperties []byte
)

// CacheDir holds the jars and the shared node.
func CacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir = filepath.Join(dir, "driftmap", "kafka")
	return dir, os.MkdirAll(dir, 0o700)
}

// Classpath fetches the jars with Maven, the first time.
func Classpath(ctx context.Context) (string, error) {
	if !hasJava(ctx) {
		return "", ErrNoTools
	}
	cache, err := CacheDir()
	if err != nil {
		return "", err
	}
	lock := flock.New(filepath.Join(cache, "jars.lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	jars := filepath.Join(cache, fmt.Sprintf("jars-%.4x", sha256.Sum256(pom)))
	if _, err := os.Stat(jars); err != nil {
		if err := fetch(ctx, cache, jars); err != nil {
			return "", err
		}
	}
	return filepath.Join(jars, "*"), nil
}

func hasJava(ctx context.Context) bool {
	output, err := exec.CommandContext(ctx, "java", "-version").CombinedOutput()
	_, version, _ := strings.Cut(string(output), `version "`)
	var major int
	_, _ = fmt.Sscanf(version, "%d", &major)
	return err == nil && major >= 17
}

func fetch(ctx context.Context, cache, jars string) error {
	if _, err := exec.LookPath("mvn"); err != nil {
		return ErrNoTools
	}
	work, err := os.MkdirTemp(cache, "fetch")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	if err := os.WriteFile(filepath.Join(work, "pom.xml"), pom, 0o600); err != nil {
		return err
	}
	maven := exec.CommandContext(ctx, "mvn", "-B", "-q", "dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars")
	maven.Dir = work
	if output, err := maven.CombinedOutput(); err != nil {
		return fmt.Errorf("fetch Kafka with Maven: %w\n%s", err, output)
	}
	return os.Rename(filepath.Join(work, "jars"), jars)
}

// Node is a broker with its files. Node 1 is also the cluster's only controller.
type Node struct {
	Classpath, Dir string
	ID, Nodes      int
	// Listen is for clients, who are told to use Advertise. Peer is for other brokers.
	Listen, Advertise, Peer string
	Controller              string
	// Listeners maps the names of more listeners to their addresses.
	Listeners map[string]string
	// Properties override the defaults.
	Properties string
}

// Format writes the node's configuration and an empty store.
func (n Node) Format(ctx context.Context) error {
	if err := errors.Join(
		os.WriteFile(filepath.Join(n.Dir, "server.properties"), []byte(n.properties()), 0o600),
		os.WriteFile(filepath.Join(n.Dir, "log4j2.properties"), logProperties, 0o600),
	); err != nil {
		return err
	}
	output, err := n.Java(ctx, Brief, "kafka.tools.StorageTool", "format", "--cluster-id=ZHJpZnRtYXAtdGVzdGluZw", "--config=server.properties").CombinedOutput()
	if err != nil {
		return fmt.Errorf("format Kafka's store: %w\n%s", err, output)
	}
	return nil
}

func (n Node) properties() string {
	others := ",PEER://" + n.Peer
	for name, address := range n.Listeners {
		others += "," + name + "://" + address
	}
	roles, listeners := "broker", "PLAINTEXT://"+n.Listen+others
	if n.ID == 1 {
		roles, listeners = "broker,controller", listeners+",CONTROLLER://"+n.Controller
	}
	return fmt.Sprintf("%snode.id=%d\nprocess.roles=%s\nlisteners=%s\nadvertised.listeners=PLAINTEXT://%s\n"+
		"controller.quorum.voters=1@%s\noffsets.topic.replication.factor=%d\n%s\n",
		serverProperties, n.ID, roles, listeners, n.Advertise+others, n.Controller, min(n.Nodes, 3), n.Properties)
}

// Brief is the option for a JVM that lives for seconds, and is quicker without the optimising compiler.
const Brief = "-XX:TieredStopAtLevel=1"

// Java prepares a small JVM in the node's directory.
func (n Node) Java(ctx context.Context, arguments ...string) *exec.Cmd {
	options := []string{"-Xms64m", "-Xmx768m", "-XX:+UseSerialGC", "-Dlog4j2.configurationFile=log4j2.properties", "-cp", n.Classpath}
	cmd := exec.CommandContext(ctx, "java", append(options, arguments...)...)
	cmd.Dir = n.Dir
	return cmd
}

// Server prepares the broker's process, which logs to LogFile.
func (n Node) Server(jvmOptions ...string) *exec.Cmd {
	return n.Java(context.Background(), append(jvmOptions, "kafka.Kafka", "server.properties")...)
}

// LogFile holds the broker's warnings and errors.
func (n Node) LogFile() string { return filepath.Join(n.Dir, "kafka.log") }

// AwaitReady returns once the cluster at address can coordinate a group, which takes all its nodes.
func AwaitReady(ctx context.Context, address string) error {
	b, err := kafka.Open(ctx, &config.Config{Name: "ready"}, []string{address}, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer b.Close()
	return b.Reset(ctx)
}

// SharedLock is held by the process behind `make kafka-up` for as long as its broker runs.
func SharedLock() (*flock.Flock, error) {
	cache, err := CacheDir()
	return flock.New(filepath.Join(cache, "shared.lock")), err
}

// SharedRunning reports whether `make kafka-up` has a broker running.
func SharedRunning() bool {
	lock, err := SharedLock()
	if err != nil {
		return false
	}
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free
}

// StartTimeout allows for a slow and busy machine.
const StartTimeout = 5 * time.Minute
