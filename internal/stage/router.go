package stage

import (
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/codec"
)

// rememberedProducers is how many of the most recent producers have their retries recognised.
const rememberedProducers = 1024

// Router turns the messages of one input partition into batches for the tile log.
//
// What it makes of each record depends only on the records before it, never on when it is flushed.
// So a router that starts again from a checkpoint repeats itself, and owners can skip the repeats.
type Router struct {
	plan   *Plan
	source int
	layers []*layerRouter
	// The open round holds the records from sealed to next.
	sealed, next position
	// announced is set once this router has sealed a round.
	announced bool
	producers map[uint64]producerMark

	rounds      []*Round
	roundBytes  int
	spareRounds []*Round
	spareBytes  [][]byte
	flushed     [][][]byte

	savedNext   position
	headerSaved bool
}

type producerMark struct {
	sequence uint64
	offset   int64
}

// Round is one Batch for each partition of the tile log, all for the same records.
type Round struct {
	Batches []Batch
	rows    []float64
}

// NewRouter returns the router of a new pipeline, whose first message is at offset start. It must
// be checkpointed before its first batches are appended.
func NewRouter(p *Plan, source int, start int64) *Router {
	r := &Router{
		plan: p, source: source, sealed: position{offset: start}, next: position{offset: start},
		producers: map[uint64]producerMark{},
	}
	for _, l := range p.layers {
		r.layers = append(r.layers, newLayerRouter(p, l))
	}
	return r
}

// Route takes the records of the message at offset, and adds its own rejections to their Reasons.
// It empties a block that it has seen before: one before Next, or a producer's retry.
func (r *Router) Route(offset int64, b *observe.Block) {
	if offset < r.next.offset || r.isRetry(offset, b) {
		b.Len = 0
	}
	r.SkipTo(offset)
	if offset-r.sealed.offset >= offsetsPerBatch {
		r.seal()
	}
	for start := 0; start < b.Len; start += r.plan.chunk {
		end := min(start+r.plan.chunk, b.Len)
		order := position{offset, int64(start)}.order(r.sealed)
		for i, l := range r.layers {
			l.route(b.Times, &b.Layers[i], start, end, order)
		}
		if r.next = (position{offset, int64(end)}); end == b.Len {
			r.next = position{offset: offset + 1}
		}
		if r.openBytes() >= r.plan.sealBytes {
			r.seal()
		}
	}
	r.SkipTo(offset + 1)
}

func (r *Router) isRetry(offset int64, b *observe.Block) bool {
	if b.Producer == 0 {
		return false
	}
	mark, known := r.producers[b.Producer]
	if known && b.Sequence <= mark.sequence {
		return true
	}
	if !known && len(r.producers) >= rememberedProducers {
		oldest, at := uint64(0), offset
		for id, mark := range r.producers {
			if mark.offset < at {
				oldest, at = id, mark.offset
			}
		}
		delete(r.producers, oldest)
	}
	r.producers[b.Producer] = producerMark{b.Sequence, offset}
	return false
}

// SkipTo moves past offsets that hold no message.
func (r *Router) SkipTo(next int64) {
	if next > r.next.offset {
		r.next = position{offset: next}
	}
}

// Next is the offset of the next message to route.
func (r *Router) Next() int64 { return r.next.offset }

// Buffered is about how many bytes the next Flush will return.
func (r *Router) Buffered() int { return r.roundBytes + r.openBytes() }

// openBytes bounds the open round's largest batch, by counting the rows of all its batches.
func (r *Router) openBytes() (total int) {
	for _, l := range r.layers {
		total += l.openBytes()
	}
	return total
}

// Counts returns what this input partition has given each layer, by name, since the pipeline began.
func (r *Router) Counts() map[string]codec.Counts {
	counts := make(map[string]codec.Counts, len(r.layers))
	for _, l := range r.layers {
		counts[l.Name] = l.tally.counts()
	}
	return counts
}

func (r *Router) seal() {
	r.roundBytes = r.Buffered()
	round := pop(&r.spareRounds)
	if round == nil {
		round = &Round{Batches: make([]Batch, r.plan.partitions)}
	}
	words := 0
	for _, l := range r.layers {
		words += len(l.copies) * l.model.RowLen()
	}
	round.rows = slices.Grow(round.rows[:0], words)[:words]
	for i := range round.Batches {
		b := &round.Batches[i]
		b.source, b.from, b.to, b.layers = r.source, r.sealed, r.next, b.layers[:0]
	}
	free := round.rows
	for i, l := range r.layers {
		free = l.seal(i, round.Batches, free)
	}
	r.rounds, r.sealed, r.announced = append(r.rounds, round), r.next, true
}

func pop[T any](stack *[]T) (top T) {
	if n := len(*stack); n > 0 {
		top, *stack = (*stack)[n-1], (*stack)[:n-1]
	}
	return top
}

// Rounds hands over the rounds that are full or, with all, everything routed so far. The slice is
// valid until the next Route, and each round until it is given to Recycle.
func (r *Router) Rounds(all bool) []*Round {
	if all && (r.next != r.sealed || !r.announced) {
		r.seal()
	}
	rounds := r.rounds
	r.rounds, r.roundBytes = r.rounds[:0], 0
	return rounds
}

// Recycle takes back a round whose batches are no longer in use.
func (r *Router) Recycle(round *Round) {
	const keep = 32
	if len(r.spareRounds) < keep {
		r.spareRounds = append(r.spareRounds, round)
	}
}

// Flush returns, for each partition of the tile log, the batches to append in order. Every partition
// gets one, so that quiet ones learn how far the input has come; if it has not moved, the result is
// nil. The bytes are valid until the next Flush.
func (r *Router) Flush() [][][]byte {
	rounds := r.Rounds(true)
	if len(rounds) == 0 {
		return nil
	}
	if r.flushed == nil {
		r.flushed = make([][][]byte, r.plan.partitions)
	}
	for partition, previous := range r.flushed {
		r.spareBytes = append(r.spareBytes[:0], previous...)
		r.flushed[partition] = previous[:0]
		for _, round := range rounds {
			data := round.Batches[partition].encode(r.plan, pop(&r.spareBytes))
			r.flushed[partition] = append(r.flushed[partition], data)
		}
	}
	for _, round := range rounds {
		r.Recycle(round)
	}
	return r.flushed
}
