// Package local runs a pipeline's router and tile owners in memory, with no broker between them. It
// is the engine of `driftmap fit`.
package local

import (
	"sync"
	"sync/atomic"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/stage"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

// roundsInFlight is how far the router may run ahead of the slowest owner. With few, threads often
// wait for each other.
const roundsInFlight = 16

// Pipeline is a pipeline in memory. It is for one goroutine.
type Pipeline struct {
	plan      *stage.Plan
	router    *stage.Router
	owners    []*stage.Owner
	described bool

	// With several threads each owner has a goroutine and a queue, and running limits how many of
	// them work at once.
	queues   []chan *job
	running  chan struct{}
	inFlight []*job
	workers  sync.WaitGroup
	failure  atomic.Pointer[error]
}

type job struct {
	round   *stage.Round
	pending sync.WaitGroup
}

// New returns an empty pipeline that updates up to threads tiles at once. With one thread, all work
// is done on the caller's goroutine. The result does not depend on threads.
func New(cfg *config.Config, threads int) (*Pipeline, error) {
	plan, err := stage.NewPlan(cfg)
	if err != nil {
		return nil, err
	}
	p := &Pipeline{plan: plan, router: stage.NewRouter(plan, 0, 0), running: make(chan struct{}, max(1, threads))}
	for partition := range cfg.Partitions {
		p.owners = append(p.owners, stage.NewOwner(plan, partition))
	}
	for partition := 0; threads > 1 && partition < cfg.Partitions; partition++ {
		queue := make(chan *job, roundsInFlight)
		p.queues = append(p.queues, queue)
		p.workers.Go(func() {
			for j := range queue {
				p.running <- struct{}{}
				p.apply(partition, j.round)
				<-p.running
				j.pending.Done()
			}
		})
	}
	return p, nil
}

// Add takes a block of records, and adds the router's rejections to its Reasons. The block is free
// on return, though its records may not be applied until Flush; so may an error be of earlier ones.
func (p *Pipeline) Add(b *observe.Block) error {
	p.router.Route(p.router.Next(), b)
	p.dispatch(p.router.Rounds(false))
	return p.err()
}

// Flush returns when every record has been applied.
func (p *Pipeline) Flush() error {
	p.dispatch(p.router.Rounds(true))
	p.await(0)
	return p.err()
}

// Counts returns each layer's accepted and rejected records, by name.
func (p *Pipeline) Counts() map[string]codec.Counts { return p.router.Counts() }

// Snapshots flushes, and emits what a worker would publish: the layers' descriptions the first time,
// then the tiles that changed since the last call. Planes are valid until emit returns.
func (p *Pipeline) Snapshots(emit func(codec.Snapshot) error) error {
	if err := p.Flush(); err != nil {
		return err
	}
	if !p.described {
		for _, description := range p.plan.Descriptions() {
			if err := emit(codec.Snapshot{Description: &description}); err != nil {
				return err
			}
		}
		p.described = true
	}
	for _, owner := range p.owners {
		if err := owner.Snapshots(emit); err != nil {
			return err
		}
	}
	return nil
}

// Close ends the pipeline's goroutines.
func (p *Pipeline) Close() {
	for _, queue := range p.queues {
		close(queue)
	}
	p.workers.Wait()
	p.queues = nil
}

func (p *Pipeline) dispatch(rounds []*stage.Round) {
	for _, round := range rounds {
		if p.queues == nil {
			for partition := range p.owners {
				p.apply(partition, round)
			}
			p.router.Recycle(round)
			continue
		}
		p.await(roundsInFlight - 1)
		j := &job{round: round}
		j.pending.Add(len(p.queues))
		for _, queue := range p.queues {
			queue <- j
		}
		p.inFlight = append(p.inFlight, j)
	}
}

// await returns when no more than most rounds are in flight.
func (p *Pipeline) await(most int) {
	for ; len(p.inFlight) > most; p.inFlight = p.inFlight[1:] {
		p.inFlight[0].pending.Wait()
		p.router.Recycle(p.inFlight[0].round)
	}
}

func (p *Pipeline) apply(partition int, round *stage.Round) {
	if p.err() != nil {
		return
	}
	owner := p.owners[partition]
	if err := owner.ApplyBatch(owner.Next(), &round.Batches[partition]); err != nil {
		failure := err
		p.failure.CompareAndSwap(nil, &failure)
	}
}

func (p *Pipeline) err() error {
	if failure := p.failure.Load(); failure != nil {
		return *failure
	}
	return nil
}
