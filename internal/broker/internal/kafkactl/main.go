// Command kafkactl starts and stops the Kafka node behind `make kafka-up` and `make kafka-down`.
//
// A keeper process holds a lock while the node runs, and stops it when its directory's "running" file
// goes away. So no process id is ever stored, and none can be mistaken for another.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/driftmap/driftmap/internal/broker/internal/kafkanode"
)

const poll = 200 * time.Millisecond

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "kafkactl:", err)
		os.Exit(1)
	}
}

func run(arguments []string) error {
	commands := map[string]func(context.Context, kafkanode.Node) error{"up": up, "down": down, "check": check, "keep": keep}
	if len(arguments) != 1 || commands[arguments[0]] == nil {
		return errors.New("usage: kafkactl up|down|check")
	}
	cache, err := kafkanode.CacheDir()
	if err != nil {
		return err
	}
	return commands[arguments[0]](context.Background(), kafkanode.Node{
		Dir: filepath.Join(cache, "shared"), ID: 1, Nodes: 1,
		Listen: kafkanode.SharedAddress, Advertise: kafkanode.SharedAddress, Controller: "127.0.0.1:19093", Peer: "127.0.0.1:19094",
	})
}

// check says so if the Kafka tests will be skipped, which go test shows only with -v.
func check(ctx context.Context, _ kafkanode.Node) error {
	_, err := kafkanode.Classpath(ctx)
	if errors.Is(err, kafkanode.ErrNoTools) && os.Getenv("CI") == "" {
		fmt.Println("SKIPPING THE KAFKA TESTS:", err)
		return nil
	}
	return err
}

func flagFile(node kafkanode.Node) string { return filepath.Join(node.Dir, "running") }

func up(ctx context.Context, node kafkanode.Node) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	if !kafkanode.SharedRunning() {
		keeper, err := startKeeper(ctx, node)
		if err != nil {
			return err
		}
		go func() { fail(fmt.Errorf("the broker stopped (%w); see %s", keeper.Wait(), node.LogFile())) }()
	}
	waiting, cancel := context.WithTimeout(ctx, kafkanode.StartTimeout)
	defer cancel()
	if err := kafkanode.AwaitReady(waiting, node.Listen); err != nil {
		return errors.Join(context.Cause(ctx), err)
	}
	fmt.Println("Kafka is ready at kafka://" + node.Listen)
	return nil
}

func startKeeper(ctx context.Context, node kafkanode.Node) (keeper *exec.Cmd, err error) {
	listener, err := net.Listen("tcp", node.Listen)
	if err != nil {
		return nil, fmt.Errorf("something else has Kafka's port: %w", err)
	}
	_ = listener.Close()
	if node.Classpath, err = kafkanode.Classpath(ctx); err != nil {
		return nil, err
	}
	if err := errors.Join(os.RemoveAll(node.Dir), os.MkdirAll(node.Dir, 0o700), os.WriteFile(flagFile(node), nil, 0o600)); err != nil {
		return nil, err
	}
	if err := node.Format(ctx); err != nil {
		return nil, err
	}
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	keeper = exec.Command(self, "keep")
	detach(keeper)
	return keeper, keeper.Start()
}

func keep(ctx context.Context, node kafkanode.Node) error {
	lock, err := kafkanode.SharedLock()
	if err == nil {
		err = lock.Lock()
	}
	if err != nil {
		return err
	}
	defer lock.Close()
	if node.Classpath, err = kafkanode.Classpath(ctx); err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	server := node.Server()
	if err := server.Start(); err != nil {
		return err
	}
	go func() {
		for _, err := os.Stat(flagFile(node)); err == nil && ctx.Err() == nil; _, err = os.Stat(flagFile(node)) {
			time.Sleep(poll)
		}
		_ = server.Process.Kill()
	}()
	return server.Wait()
}

func down(_ context.Context, node kafkanode.Node) error {
	if err := os.RemoveAll(flagFile(node)); err != nil {
		return err
	}
	for start := time.Now(); kafkanode.SharedRunning(); time.Sleep(poll) {
		if time.Since(start) > time.Minute {
			return errors.New("the broker is still running")
		}
	}
	fmt.Println("Kafka is stopped")
	return os.RemoveAll(node.Dir)
}
