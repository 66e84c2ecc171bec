package conformance

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

// settled waits until the workers hold these numbers of partitions, in some order.
func (p *pipeline) settled(workers []*worker, want ...int) {
	p.Helper()
	p.eventually("the partitions are spread", func() bool {
		var got []int
		for _, w := range workers {
			held, _, _ := w.tally()
			got = append(got, held)
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
}

func (p *pipeline) wantTotals(workers []*worker, wantGranted int) {
	p.Helper()
	granted, lost := 0, 0
	for _, w := range workers {
		_, g, l := w.tally()
		granted, lost = granted+g, lost+l
	}
	if granted != wantGranted || lost != 0 {
		p.Fatalf("%d grants and %d losses, want %d and none", granted, lost, wantGranted)
	}
}

func joinAndLeave(p *pipeline) {
	p.cfg.Partitions, p.cfg.Lease = 6, 5*time.Minute // longer than the test: no handover may wait for it
	a := p.join("a")
	p.settled([]*worker{a}, 7)
	b := p.join("b")
	p.settled([]*worker{a, b}, 3, 4)
	p.wantTotals([]*worker{a, b}, 7+3)
	c := p.join("c")
	all := []*worker{a, b, c}
	p.settled(all, 2, 2, 3)
	p.wantTotals(all, 7+3+2)

	p.eventually("the group shows who owns what", func() bool {
		group, err := p.Group(p.ctx)
		p.ok(err)
		owned := map[string]int{}
		for _, ownership := range group.Partitions {
			owned[ownership.Member]++
		}
		return slices.Equal(group.Members, []string{"a", "b", "c"}) && owned["a"] == 3 && owned["b"] == 2 && owned["c"] == 2
	})

	p.ok(a.stop())
	p.settled(all, 0, 3, 4)
	p.wantTotals(all, 7+3+2+3)
}

func deadMember(p *pipeline) {
	survivor := p.join("survivor")
	p.settled([]*worker{survivor}, 3)
	p.cfg.Lease = 3 * time.Second
	doomed := p.join("doomed")
	p.settled([]*worker{survivor, doomed}, 1, 2)
	p.ok(doomed.Close()) // no heartbeat and no farewell from now on
	p.settled([]*worker{survivor}, 3)
	if _, _, lost := survivor.tally(); lost != 0 {
		p.Errorf("the survivor lost %d partitions", lost)
	}
	if err := doomed.stop(); err == nil {
		p.Error("Share on a closed connection returned no error")
	}
}

func serveOutcomes(p *pipeline) {
	p.ok(p.Ensure(p.ctx))
	failure := errors.New("the work failed")
	var epochs []int64
	err := p.Share(p.ctx, "w", func(ctx context.Context, grant broker.Grant) error {
		if grant.Partition != tiles0 {
			<-grant.Revoked
			if err := grant.Store.Put(ctx, entry("last", "checkpoint")); err != nil {
				p.Errorf("a revoked grant could not write: %v", err)
			}
			return nil
		}
		epochs = append(epochs, grant.Epoch)
		return []error{broker.ErrFenced, nil, failure}[len(epochs)-1]
	})
	p.is(err, failure)
	if len(epochs) != 3 || epochs[0] <= 0 || epochs[1] <= epochs[0] || epochs[2] <= epochs[1] {
		p.Errorf("epochs %v, want three that rise", epochs)
	}
	group, err := p.Group(p.ctx)
	p.ok(err)
	if len(group.Members) != 0 {
		p.Errorf("still in the group: %v", group.Members)
	}
}

func commit(p *pipeline) {
	w := p.join("w")
	p.ok(p.Append(p.ctx, input, numbered("v", 0, 10)))
	for _, next := range []int64{4, 10, 2} { // falling back to an older checkpoint goes backwards
		p.ok(p.grant(w, input).Cursor.Commit(p.ctx, next))
	}
	p.ok(p.grant(w, tiles0).Cursor.Commit(p.ctx, 0))
	p.ok(w.stop())
	group, err := p.Group(p.ctx)
	p.ok(err)
	for i, want := range []int64{2, 0, -1} {
		got := group.Partitions[i]
		if got.Committed != want || got.Member != "" || (time.Since(got.CommittedAt).Abs() < patience) != (want >= 0) {
			p.Errorf("got %+v, want offset %d", got, want)
		}
	}
}
