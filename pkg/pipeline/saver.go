package pipeline

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/checkpoint"
	"github.com/driftmap/driftmap/internal/stage"
)

// savable is a router or a tile owner.
type savable interface {
	Next() int64
	Resave(name string)
	Changes() []stage.Piece
}

// saver takes a partition's checkpoints, one at a time and in the background.
type saver struct {
	*tenure
	series *checkpoint.Series
	// header is that of the last checkpoint begun or restored.
	header checkpoint.Header
	saving task
	// dueAt is zero while there is nothing to save.
	dueAt time.Time
}

func newSaver(t *tenure) *saver {
	store := checkpointStore{t.grant.Store, t.metrics.checkpointBytes.WithLabelValues(t.grant.Partition.Topic.String()).Add}
	return &saver{tenure: t, series: checkpoint.NewSeries(store, t.grant.Epoch)}
}

func (s *saver) stage() string { return s.grant.Partition.Topic.String() }

func (s *saver) topic() string {
	if s.grant.Partition.Topic == broker.Input {
		return s.cfg.Input.Topic
	}
	return s.grant.Partition.Topic.String()
}

// restore returns the newest whole checkpoint, if it fits the configuration, or nil if there is none.
func (s *saver) restore(ctx context.Context) (*checkpoint.Checkpoint, error) {
	restored, err := s.series.Restore(ctx)
	if err != nil || restored == nil {
		return nil, err
	}
	for _, damage := range restored.Skipped {
		s.metrics.checkpointFallbacks.WithLabelValues(s.stage()).Inc()
		s.log.Warn("falling back to an older checkpoint", "cause", damage.Error(), "offset", restored.Next)
	}
	if restored.Topic != s.topic() {
		return nil, fmt.Errorf("%w: input.topic was %q and is now %q", stage.ErrSettings, restored.Topic, s.topic())
	}
	s.header = restored.Header
	s.status.cursor.restored(restored.Next)
	return restored, checkFingerprints(restored.Fingerprints, s.plan.Fingerprints())
}

func checkFingerprints(stored, configured map[string]uint64) error {
	var unknown error
	for _, layer := range slices.Sorted(maps.Keys(stored)) {
		switch fingerprint, known := configured[layer]; {
		case !known:
			unknown = fmt.Errorf("%w: the checkpoint holds layer %q", stage.ErrUnknownLayer, layer)
		case fingerprint != stored[layer]:
			return fmt.Errorf("%w: layer %q was checkpointed with other settings", stage.ErrSettings, layer)
		}
	}
	return unknown
}

// anchor checkpoints at once, and waits, if the partition or a layer is new. Where each begins is
// then settled before anything is routed or published, whoever owns the partition next.
func (s *saver) anchor(ctx context.Context, state savable, topicID string) error {
	fingerprints := s.plan.Fingerprints()
	if maps.Equal(s.header.Fingerprints, fingerprints) {
		return nil
	}
	s.header = checkpoint.Header{Topic: s.topic(), TopicID: topicID, Fingerprints: fingerprints}
	if err := s.save(ctx, state); err != nil {
		return err
	}
	return s.saving.wait(ctx)
}

// moved notes that the state has advanced to an offset.
func (s *saver) moved(next int64) {
	s.status.next.Store(next)
	if next != s.header.Next {
		s.schedule()
	}
}

// schedule asks for a checkpoint at the partition's next turn. Turns are spread over the interval,
// so that a worker does not hold copies of all its partitions at once.
func (s *saver) schedule() {
	if s.pending() {
		return
	}
	now, interval := time.Now(), s.cfg.CheckpointInterval
	turn := interval / time.Duration(s.cfg.Partitions) * time.Duration(s.grant.Partition.Index)
	s.dueAt = nextBeat(now, interval, turn)
	s.status.unsaved.grow(now)
}

func (s *saver) pending() bool { return !s.dueAt.IsZero() }

// wake is when the next checkpoint can start, or zero if that is not a matter of time.
func (s *saver) wake() time.Time {
	if !s.saving.done() {
		return time.Time{}
	}
	return s.dueAt
}

func (s *saver) due(now time.Time) bool {
	return s.pending() && !now.Before(s.dueAt) && s.saving.done()
}

// save copies what has changed, and stores it once the tasks in after have succeeded.
func (s *saver) save(ctx context.Context, state savable, after ...task) error {
	changes, err := s.collect(ctx, state)
	if err == nil {
		s.begin(ctx, changes, after...)
	}
	return err
}

// collect is the first half of save, and must be followed by begin.
func (s *saver) collect(ctx context.Context, state savable) ([]checkpoint.Piece, error) {
	if err := s.saving.wait(ctx); err != nil {
		return nil, err
	}
	for _, name := range s.series.Repack() {
		state.Resave(name)
	}
	var changes []checkpoint.Piece
	for _, piece := range state.Changes() {
		changes = append(changes, checkpoint.Piece(piece))
	}
	s.header.Next, s.dueAt = state.Next(), time.Time{}
	return changes, nil
}

func (s *saver) begin(ctx context.Context, changes []checkpoint.Piece, after ...task) {
	header := s.header
	s.status.unsaved.begin()
	s.saving = s.start(ctx, func() error { return s.store(ctx, header, changes) }, after...)
}

func (s *saver) store(ctx context.Context, header checkpoint.Header, changes []checkpoint.Piece) error {
	began := time.Now()
	if err := s.series.Save(ctx, header, changes); err != nil {
		s.metrics.checkpointFailures.WithLabelValues(s.stage()).Inc()
		return err
	}
	s.status.unsaved.end()
	s.metrics.checkpointDuration.WithLabelValues(s.stage()).Observe(time.Since(began).Seconds())
	s.log.Debug("checkpoint saved", "offset", header.Next, "pieces", len(changes), "took", time.Since(began))

	s.status.cursor.advance(ctx, header.Next, s.series.Oldest())
	return nil
}

// checkpointStore is a checkpoint.Store on the broker.
type checkpointStore struct {
	broker.Store
	written func(bytes float64)
}

func (c checkpointStore) Put(ctx context.Context, values map[string][]byte) error {
	entries := make([]broker.Entry, 0, len(values))
	for _, key := range slices.Sorted(maps.Keys(values)) {
		entries = append(entries, broker.Entry{Key: key, Value: values[key]})
		c.written(float64(len(values[key])))
	}
	return c.Store.Put(ctx, entries...)
}

func stagePieces(restored *checkpoint.Checkpoint) []stage.Piece {
	pieces := make([]stage.Piece, len(restored.Pieces))
	for i, piece := range restored.Pieces {
		pieces[i] = stage.Piece(piece)
	}
	return pieces
}
