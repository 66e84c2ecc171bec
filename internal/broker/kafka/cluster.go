package kafka

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

const (
	// longestIdle is well under the time after which brokers and load balancers drop a connection.
	longestIdle = time.Minute
	// metadataLag is how long one broker of several may take to hear of a new topic.
	metadataLag = 2 * time.Second
	// anyAge accepts whatever is cached. Errors, not time, expire a leader.
	anyAge = 24 * time.Hour
)

// cluster finds the broker that a request is for, and keeps connections for reuse. Each of its methods
// makes one attempt.
type cluster struct {
	dialer dialer
	seeds  []string

	mu     sync.Mutex
	closed bool
	idle   map[string][]*conn
	// known holds the brokers last heard of, and turn picks among them and the seeds.
	known       []string
	turn        int
	topics      map[string]*cachedTopic
	coordinator string
}

type cachedTopic struct {
	topic
	seen, missingSince time.Time
}

func newCluster(d dialer, seeds []string) *cluster {
	return &cluster{dialer: d, seeds: seeds, idle: map[string][]*conn{}, topics: map[string]*cachedTopic{}}
}

func (c *cluster) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for address := range c.idle {
		c.dropIdle(address)
	}
}

func (c *cluster) dropIdle(address string) {
	for _, idle := range c.idle[address] {
		_ = idle.Close()
	}
	delete(c.idle, address)
}

// borrow returns nil if there is no idle connection.
func (c *cluster) borrow(address string) (*conn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, retry.Final(net.ErrClosed)
	}
	idle := c.idle[address]
	for len(idle) > 0 && time.Since(idle[0].idleSince) > longestIdle {
		_ = idle[0].Close()
		idle = idle[1:]
	}
	if c.idle[address] = idle; len(idle) == 0 {
		return nil, nil
	}
	c.idle[address] = idle[:len(idle)-1]
	return idle[len(idle)-1], nil
}

// at exchanges with one broker.
func (c *cluster) at(address string) exchanger {
	return func(ctx context.Context, r request) ([]byte, error) {
		link, err := c.borrow(address)
		if link == nil && err == nil {
			link, err = c.dialer.dial(ctx, address)
		}
		if err != nil {
			return nil, err
		}
		frame, err := link.exchange(ctx, r)
		c.mu.Lock()
		defer c.mu.Unlock()
		link.idleSince = time.Now()
		if err == nil && !c.closed {
			c.idle[address] = append(c.idle[address], link)
			return frame, nil
		}
		_ = link.Close()
		if ctx.Err() == nil { // the others have most likely broken too
			c.dropIdle(address)
		}
		return frame, err
	}
}

// anyBroker exchanges with the same broker until that fails.
func (c *cluster) anyBroker(ctx context.Context, r request) ([]byte, error) {
	c.mu.Lock()
	turn, candidates := c.turn, slices.Concat(c.seeds, c.known)
	c.mu.Unlock()
	frame, err := c.at(candidates[turn%len(candidates)])(ctx, r)
	if err != nil && !errors.Is(ctx.Err(), context.Canceled) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.turn = max(c.turn, turn+1)
	}
	return frame, err
}

// metadata asks about the brokers, and about a topic unless name is empty.
func (c *cluster) metadata(ctx context.Context, name string) (metadata, error) {
	frame, err := c.anyBroker(ctx, request{message: metadataRequest{name}})
	if err != nil {
		return metadata{}, err
	}
	m, err := decodeMetadata(frame)
	if err != nil {
		return m, err
	}
	if len(m.brokers) == 0 {
		return m, kafkago.BrokerNotAvailable
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known = slices.Sorted(maps.Values(m.brokers))
	return m, nil
}

// topic returns what was learnt within maxAge, or else asks.
func (c *cluster) topic(ctx context.Context, name string, maxAge time.Duration) (topic, error) {
	c.mu.Lock()
	if cached := c.topics[name]; cached != nil && time.Since(cached.seen) < maxAge {
		defer c.mu.Unlock()
		return cached.topic, nil
	}
	c.mu.Unlock()
	m, err := c.metadata(ctx, name)
	if err != nil {
		return topic{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch cached := c.topics[name]; {
	case m.topicError == 0:
		c.topics[name] = &cachedTopic{topic: m.topic, seen: time.Now()}
		return m.topic, nil
	case kafkago.Error(m.topicError) != kafkago.UnknownTopicOrPartition:
		return topic{}, failure(m.topicError)
	case cached != nil && len(m.brokers) > 1:
		if cached.missingSince.IsZero() {
			cached.missingSince = time.Now()
		}
		if time.Since(cached.missingSince) < metadataLag {
			return topic{}, failure(m.topicError)
		}
	}
	delete(c.topics, name)
	return topic{}, broker.ErrNotFound
}

// onLeader runs attempt against a partition's leader, and asks who that is afresh after any error.
func (c *cluster) onLeader(ctx context.Context, l log, attempt func(exchanger) error) error {
	t, err := c.topic(ctx, l.topic, anyAge)
	switch {
	case err != nil:
		return err
	case int(l.index) >= len(t.leaders):
		err = c.missingPartition(ctx, l)
	case t.leaders[l.index] == "":
		err = kafkago.LeaderNotAvailable
	default:
		err = attempt(c.at(t.leaders[l.index]))
	}
	if err != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		if cached := c.topics[l.topic]; cached != nil {
			cached.seen = time.Time{}
		}
	}
	return err
}

// missingPartition gives a partition that has just been added time to show.
func (c *cluster) missingPartition(ctx context.Context, l log) error {
	for start := time.Now(); time.Since(start) < metadataLag; retry.Sleep(ctx, 100*time.Millisecond) {
		t, err := c.topic(ctx, l.topic, 0)
		if err != nil {
			return err
		}
		if int(l.index) < len(t.leaders) {
			return kafkago.LeaderNotAvailable
		}
	}
	return broker.ErrNotFound
}

// onCoordinator is onLeader for the pipeline's one group.
func (c *cluster) onCoordinator(ctx context.Context, group string, attempt func(exchanger) error) error {
	c.mu.Lock()
	address := c.coordinator
	c.mu.Unlock()
	if address == "" {
		found, err := call[*findcoordinator.Response](ctx, c.anyBroker, request{message: &findcoordinator.Request{Key: group}})
		if err == nil {
			err = failure(found.ErrorCode)
		}
		if err != nil {
			return fmt.Errorf("find the coordinator of group %s: %w", group, err)
		}
		address = net.JoinHostPort(found.Host, strconv.Itoa(int(found.Port)))
	}
	err := attempt(c.at(address))
	if err != nil {
		address = ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.coordinator = address
	return err
}

// controller exchanges with a broker that can create and delete topics.
func (c *cluster) controller(ctx context.Context, r request) ([]byte, error) {
	m, err := c.metadata(ctx, "")
	if err != nil {
		return nil, err
	}
	if m.brokers[m.controller] == "" {
		return nil, kafkago.NotController
	}
	return c.at(m.brokers[m.controller])(ctx, r)
}

// forget drops what is known of a topic, so that its absence is believed at once.
func (c *cluster) forget(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.topics, name)
}
