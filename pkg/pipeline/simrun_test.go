package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing/synctest"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/stage"
)

// fault is what the scheduler may do with a call in place of answering it.
type fault int

const (
	noFault fault = iota
	// crashBefore kills the caller, and the call is lost.
	crashBefore
	// crashAfter kills the caller once the call has taken effect.
	crashAfter
	// crashInFlight kills the caller, and the call takes effect some time later.
	crashInFlight
	// lostAck lets the call take effect and leaves it to be tried again, which makes a duplicate.
	lostAck
	// pause stops the caller, grants its partition to another, and later lets it run on unaware.
	pause
	// handOver revokes the caller's partition in good order.
	handOver
	faultKinds
)

func (f fault) String() string {
	return [...]string{"no fault", "crash before", "crash after", "crash in flight", "lost ack", "pause", "handover"}[f]
}

// schedule decides a run: the seed orders the calls, and faults says what befalls each step's.
type schedule struct {
	seed   uint64
	faults func(step int, random *rand.Rand) fault

	ignoreMarks, unfenced, unrepaired bool
}

// simStep is a line of a run's transcript.
type simStep struct {
	partition broker.Partition
	epoch     int64
	call      string
	befell    fault
}

func (s simStep) String() string {
	return fmt.Sprintf("\n%s epoch %d, %s: %s", s.partition, s.epoch, s.call, s.befell)
}

// simRun drives real tenures, in a bubble with its own clock, one broker call at a time.
type simRun struct {
	*simBroker
	world    *simWorld
	schedule schedule
	random   *rand.Rand
	clients  []*client
	started  int
	// sent counts the input messages so far, and step the calls.
	sent, step int
	trace      []simStep
	// hangs, if set, picks calls that are never answered.
	hangs func(*call) bool
}

func newSimRun(world *simWorld, s schedule) *simRun {
	r := &simRun{world: world, schedule: s, random: rand.New(rand.NewPCG(s.seed, 1)), simBroker: &simBroker{
		logs: map[broker.Partition]*simLog{}, stores: map[broker.Partition]map[string][]byte{},
		epochs: map[broker.Partition]int64{}, topic: map[string]simRecord{}, letters: map[string]bool{},
		unfenced: s.unfenced, unrepaired: s.unrepaired,
	}}
	for _, p := range world.partitions {
		r.logs[p], r.stores[p] = &simLog{}, map[string][]byte{}
	}
	r.mutex.Lock()
	return r
}

// wait lets simulated time pass, and the tenures run until all are blocked.
func (r *simRun) wait(duration time.Duration) {
	r.mutex.Unlock()
	defer r.mutex.Lock()
	time.Sleep(duration)
	synctest.Wait()
}

// play runs the schedule to its end and checks the outcome. It then does so again from the
// checkpoints alone, since damage to them may not show before a restart.
func (r *simRun) play() error {
	defer r.killAll()
	for range 2 {
		for _, p := range r.world.partitions {
			r.grant(p)
		}
		if err := r.settle(); err != nil {
			return err
		}
		if err := r.world.check(r.simBroker); err != nil {
			return err
		}
		r.killAll()
		r.schedule.faults = nil
	}
	return nil
}

func (r *simRun) killAll() {
	for _, c := range r.clients {
		c.kill()
	}
	r.clients = nil
	r.wait(0)
}

func (r *simRun) grant(p broker.Partition) {
	r.epochs[p]++
	r.started++
	ctx, kill := context.WithCancel(context.Background())
	c := &client{
		sim: r.simBroker, id: r.started, partition: p, epoch: r.epochs[p], seen: -1,
		kill: kill, revoked: make(chan struct{}), exit: make(chan error, 1),
	}
	r.clients = append(r.clients, c)
	shared := r.world.worker
	w := &worker{
		cfg: shared.cfg, plan: shared.plan, log: shared.log, state: shared.state, metrics: shared.metrics, broker: c, brake: shared.brake,
		startsAtLatest: func(int) bool { return false }, ownerHook: shared.ownerHook, letterRate: rate.NewLimiter(rate.Inf, 0),
	}
	if r.schedule.ignoreMarks {
		w.ownerHook = (*stage.Owner).IgnoreMarks
	}
	go func() {
		defer kill()
		c.exit <- w.serve(ctx, broker.Grant{Partition: p, Epoch: c.epoch, Revoked: c.revoked, Store: c, Snapshots: c, Cursor: c})
	}()
	r.wait(0)
}

// settle answers calls until all input is sent and nothing has happened for some intervals.
func (r *simRun) settle() error {
	const mostSteps, tick = 20_000, 25 * time.Millisecond
	for quiet := 0; quiet < 5; {
		r.wait(0)
		if err := r.reap(); err != nil {
			return err
		}
		ready, paused := r.readyCalls()
		switch more := r.sent < len(r.world.input); {
		case r.step > mostSteps:
			return errors.New("the run does not come to rest")
		case more && (len(ready) == 0 || r.random.IntN(12) == 0):
			r.logs[r.world.input[r.sent].partition].append(r.world.input[r.sent].value)
			r.sent++
			r.wait(time.Duration(r.random.Int64N(int64(tick))))
		case len(ready) > 0:
			r.handle(ready[r.random.IntN(len(ready))])
			quiet = 0
		case paused && quiet >= 3:
			r.step += 10
		default:
			r.wait(tick)
			quiet++
		}
	}
	return nil
}

// reap grants again the partitions of tenures that have ended, none of which may have failed.
func (r *simRun) reap() error {
	for _, c := range slices.Clone(r.clients) {
		select {
		case err := <-c.exit:
			// With no fence a stale owner cannot know why it fails. What counts is the harm to others.
			excused := r.unfenced && c.stale()
			if err != nil && !errors.Is(err, broker.ErrFenced) && !excused {
				return fmt.Errorf("a worker stopped: %w", err)
			}
			r.clients = slices.DeleteFunc(r.clients, func(other *client) bool { return other == c })
			if !c.stale() {
				r.grant(c.partition)
			}
		default:
		}
	}
	return nil
}

// readyCalls lists the calls that can be answered, in an order that owes nothing to Go's scheduler.
func (r *simRun) readyCalls() (ready []*call, paused bool) {
	for _, c := range r.calls {
		switch {
		case c.ready != nil && !c.ready(), r.hangs != nil && r.hangs(c):
		case r.step < c.client.pausedUntil:
			paused = true
		default:
			ready = append(ready, c)
		}
	}
	slices.SortFunc(ready, func(a, b *call) int {
		return cmp.Or(cmp.Compare(a.client.id, b.client.id), cmp.Compare(a.name, b.name))
	})
	return ready, paused
}

func (r *simRun) handle(c *call) {
	befalls := noFault
	if r.schedule.faults != nil && c.answer != nil {
		befalls = r.schedule.faults(r.step, r.random)
	}
	r.step++
	r.trace = append(r.trace, simStep{c.client.partition, c.client.epoch, c.name, befalls})
	switch befalls {
	case noFault:
		r.withdraw(c)
		if err := c.effect(); c.answer != nil {
			c.answer <- err
		}
	case crashBefore:
		c.client.kill()
	case crashAfter:
		_ = c.effect()
		c.client.kill()
	case crashInFlight:
		r.calls = append(r.calls, &call{client: c.client, name: "late " + c.name, effect: c.effect})
		c.client.pausedUntil = r.step + r.random.IntN(100)
		c.client.kill()
	case lostAck:
		_ = c.effect()
	case pause:
		r.pause(c.client)
	case handOver:
		if !isClosed(c.client.revoked) {
			close(c.client.revoked)
		}
	}
}

// pause makes an owner stale. Half the time it is the successor that is slow, so that the stale
// owner gets ahead of it.
func (r *simRun) pause(c *client) {
	if !c.stale() {
		r.grant(c.partition)
		if r.random.IntN(2) == 0 {
			c = r.clients[len(r.clients)-1]
			for range r.random.IntN(8) {
				r.answerOne(c)
			}
		}
	}
	c.pausedUntil = r.step + r.random.IntN(200)
}

func (r *simRun) answerOne(of *client) {
	ready, _ := r.readyCalls()
	if i := slices.IndexFunc(ready, func(c *call) bool { return c.client == of }); i >= 0 {
		r.withdraw(ready[i])
		ready[i].answer <- ready[i].effect()
		r.wait(0)
	}
}
