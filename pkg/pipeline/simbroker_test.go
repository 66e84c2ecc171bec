package pipeline

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/driftmap/driftmap/internal/broker"
)

// simBroker is the simulation's broker, as weak as the interface allows and as Kafka is: whatever a
// stale owner writes is stored. Only the scheduler changes it, and only while all else is blocked.
type simBroker struct {
	logs    map[broker.Partition]*simLog
	stores  map[broker.Partition]map[string][]byte
	epochs  map[broker.Partition]int64
	topic   map[string]simRecord
	history []broker.Entry
	letters map[string]bool
	// unfenced and unrepaired take safeguards away, to show that the simulation notices.
	unfenced, unrepaired bool

	// mutex guards everything. The scheduler holds it whenever it is not waiting.
	mutex sync.Mutex
	calls []*call
}

type simLog struct {
	first    int64
	messages []broker.Message
}

func (l *simLog) extent() broker.Extent {
	return broker.Extent{ID: "log", First: l.first, End: int64(len(l.messages))}
}

func (l *simLog) append(value []byte) {
	l.messages = append(l.messages, broker.Message{Offset: int64(len(l.messages)), Time: simNow, Value: value})
}

// simRecord is the latest value of a key in the snapshot topic.
type simRecord struct {
	broker.Entry
	writer *client
	// serial is the record's place in the history.
	serial int
}

// call is a request that waits for the scheduler.
type call struct {
	client *client
	name   string
	// ready is nil for a call that can always be answered.
	ready  func() bool
	effect func() error
	answer chan error
}

// client is one grant's connection. The methods that a grant never calls are left nil.
type client struct {
	broker.Broker
	sim       *simBroker
	id        int
	partition broker.Partition
	epoch     int64
	// seen is how much of the snapshot history Foreign has reported on.
	seen int

	kill    context.CancelFunc
	revoked chan struct{}
	exit    chan error
	// pausedUntil is the step before which the scheduler answers none of its calls.
	pausedUntil int
}

func (c *client) stale() bool { return c.epoch != c.sim.epochs[c.partition] }

func (c *client) do(ctx context.Context, name string, effect func() error) error {
	return c.await(ctx, &call{name: name, effect: effect})
}

func (c *client) await(ctx context.Context, request *call) error {
	request.client, request.answer = c, make(chan error, 1)
	c.sim.mutex.Lock()
	c.sim.calls = append(c.sim.calls, request)
	c.sim.mutex.Unlock()
	select {
	case err := <-request.answer:
		return err
	case <-ctx.Done():
		c.sim.mutex.Lock()
		defer c.sim.mutex.Unlock()
		c.sim.withdraw(request)
		return ctx.Err()
	}
}

func (s *simBroker) withdraw(request *call) {
	s.calls = slices.DeleteFunc(s.calls, func(other *call) bool { return other == request })
}

// each makes one call per item, so that a fault can fall between any two.
func each[T any](ctx context.Context, c *client, name string, items []T, effect func(T) error) error {
	for _, item := range items {
		if err := c.do(ctx, name, func() error { return effect(item) }); err != nil {
			return err
		}
	}
	return nil
}

func (c *client) Extent(_ context.Context, p broker.Partition) (broker.Extent, error) {
	c.sim.mutex.Lock()
	defer c.sim.mutex.Unlock()
	return c.sim.logs[p].extent(), nil
}

func (c *client) Read(_ context.Context, p broker.Partition, id string, from int64) (broker.Reader, error) {
	c.sim.mutex.Lock()
	defer c.sim.mutex.Unlock()
	log := c.sim.logs[p]
	return &simReader{client: c, log: log, next: from, goal: log.extent().End}, log.extent().Check(id, from)
}

func (c *client) Append(ctx context.Context, p broker.Partition, values [][]byte) error {
	copies := make([][]byte, len(values))
	for i, value := range values {
		copies[i] = slices.Clone(value)
	}
	return each(ctx, c, "append to "+p.String(), copies, func(value []byte) error {
		c.sim.logs[p].append(value)
		return nil
	})
}

func (c *client) Reject(ctx context.Context, letters []broker.DeadLetter) error {
	return each(ctx, c, "reject", letters, func(l broker.DeadLetter) error {
		c.sim.letters[fmt.Sprintf("%d/%d/%d %s %s %s", l.Partition, l.Offset, l.Record, l.Layer, l.Reason, l.Value)] = true
		return nil
	})
}

func (c *client) Keys(ctx context.Context) ([]string, error) {
	keys := new([]string)
	err := c.do(ctx, "keys", func() error {
		*keys = slices.Sorted(maps.Keys(c.sim.stores[c.partition]))
		return nil
	})
	return *keys, err
}

func (c *client) Get(ctx context.Context, key string) ([]byte, error) {
	value := new([]byte)
	err := c.do(ctx, "get", func() error {
		if *value = slices.Clone(c.sim.stores[c.partition][key]); *value == nil {
			return broker.ErrNotFound
		}
		return nil
	})
	return *value, err
}

func (c *client) Put(ctx context.Context, entries ...broker.Entry) error {
	return each(ctx, c, "put", entries, func(entry broker.Entry) error {
		c.sim.stores[c.partition][entry.Key] = entry.Value
		if c.stale() && !c.sim.unfenced {
			return broker.ErrFenced
		}
		return nil
	})
}

func (c *client) Delete(ctx context.Context, keys ...string) error {
	return each(ctx, c, "delete", keys, func(key string) error {
		delete(c.sim.stores[c.partition], key)
		return nil
	})
}

func (c *client) Commit(context.Context, int64) error { return nil }

func (c *client) Trim(ctx context.Context, before int64) error {
	if c.partition.Topic == broker.Input {
		return nil
	}
	return c.do(ctx, "trim", func() error {
		log := c.sim.logs[c.partition]
		log.first = max(log.first, before)
		return nil
	})
}

func (c *client) Publish(ctx context.Context, entries ...broker.Entry) error {
	half := len(entries) / 2
	return each(ctx, c, "publish", [][]broker.Entry{entries[:half], entries[half:]}, func(part []broker.Entry) error {
		for _, entry := range part {
			c.sim.topic[entry.Key] = simRecord{entry, c, len(c.sim.history)}
			c.sim.history = append(c.sim.history, entry)
		}
		return nil
	})
}

// Foreign never tells a stale owner that it is one, and gives it nothing to fight over.
func (c *client) Foreign(context.Context) (keys []string, _ error) {
	c.sim.mutex.Lock()
	defer c.sim.mutex.Unlock()
	if c.stale() || c.sim.unrepaired || c.seen == len(c.sim.history) {
		return nil, nil
	}
	for key, record := range c.sim.topic {
		inherited := c.seen < 0
		if record.writer != c && record.writer.partition == c.partition && record.serial >= c.seen && (!inherited || !record.Tombstone) {
			keys = append(keys, key)
		}
	}
	c.seen = len(c.sim.history)
	return keys, nil
}

type simReader struct {
	client     *client
	log        *simLog
	next, goal int64
	caughtUp   bool
}

func (r *simReader) Close() {}

func (r *simReader) Next(ctx context.Context) (broker.Batch, error) {
	var extent broker.Extent
	err := r.client.await(ctx, &call{
		name:   "read",
		ready:  func() bool { return r.next < r.log.extent().End || !r.caughtUp },
		effect: func() error { extent = r.log.extent(); return extent.Check("", r.next) },
	})
	if err != nil {
		return broker.Batch{}, err
	}
	r.client.sim.mutex.Lock()
	defer r.client.sim.mutex.Unlock()
	const most = 3
	from := r.next
	r.next = min(extent.End, from+most)
	r.caughtUp = r.next >= r.goal
	return broker.Batch{Messages: r.log.messages[from:r.next], Next: r.next, End: extent.End, CaughtUp: r.caughtUp}, nil
}
