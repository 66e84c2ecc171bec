package snapshot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	// After quietTime without a message, the broker has probeTime to show that it is still there.
	quietTime = time.Second
	probeTime = 3 * time.Second
	// pollTime is the pause between looks for a topic, and faultPause that after any other failure.
	pollTime   = 100 * time.Millisecond
	faultPause = 5 * time.Second
	// maxSkipsLogged keeps a topic full of foreign messages from flooding the log.
	maxSkipsLogged = 10
)

var (
	errConnecting = errors.New("the broker has not answered yet")
	errBrokerLost = errors.New("the broker has stopped answering")
	errNoTopic    = errors.New("no worker has created the snapshot topic yet")
	errClosed     = errors.New("the subscription is closed")
)

// Options adjust a subscription. The zero value works.
type Options struct {
	// Logger hears of lost connections, unreadable messages and long waits. Nil discards them.
	Logger *slog.Logger
}

// State says how far a subscription's atlas can be trusted.
type State struct {
	// Connected is false until the broker answers, and within a few seconds of its loss. The atlas
	// keeps what it has meanwhile.
	Connected bool
	// CaughtUp turns true once the snapshot topic has been read to its end. Only then does the atlas
	// fill, all at once. A reset of the pipeline empties it again.
	CaughtUp bool
	// Err says what keeps the subscription from following the topic, and is nil if nothing does.
	Err error
}

// Subscription keeps an Atlas current from a pipeline's snapshot topic. It creates nothing on the
// broker, and keeps trying through any failure until it is closed. It is safe for concurrent use.
type Subscription struct {
	cfg     config.Config
	logger  *slog.Logger
	atlas   *Atlas
	cancel  context.CancelFunc
	done    chan struct{}
	skipped int

	mu         sync.Mutex
	state      State
	connection broker.Broker // nil between connections
}

// Subscribe follows the pipeline that cfg describes, until ctx ends or Close is called. It returns
// at once, whether or not the broker and the workers are up: see [Subscription.Ready].
func Subscribe(ctx context.Context, cfg *config.Config, options Options) (*Subscription, error) {
	own := *cfg
	if err := own.SetBroker(cfg.Broker); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	s := &Subscription{
		cfg: own, logger: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), atlas: NewAtlas(),
		cancel: cancel, done: make(chan struct{}), state: State{Err: errConnecting},
	}
	go s.run(ctx)
	return s, nil
}

// SubscribeURL is Subscribe for one who has only a broker's URL, or "embedded", and a pipeline's
// name. A secured broker needs a config, and so does Sync unless the input is <name>.observations.
func SubscribeURL(ctx context.Context, url, name string, options Options) (*Subscription, error) {
	// A stand-in layer lets Parse check the rest and fill in the defaults.
	const layers = "layers: [{name: any, map: {lon: lon, lat: lat}, bandwidth: 1km, half_life: 1h}]"
	cfg, err := config.Parse(fmt.Appendf(nil, "name: %q\nbroker: %q\n%s", name, url, layers), "")
	if mistake := (*config.Error)(nil); errors.As(err, &mistake) {
		mistake.File, mistake.Line = "", 0
	}
	if err != nil {
		return nil, err
	}
	cfg.Layers = nil
	return Subscribe(ctx, cfg, options)
}

// Atlas returns the subscription's atlas, the same one for as long as it lives. Its Changed also
// fires when the State changes.
func (s *Subscription) Atlas() *Atlas { return s.atlas }

// State returns the present state.
func (s *Subscription) State() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// Close ends the subscription. The atlas stays readable and no longer changes.
func (s *Subscription) Close() {
	s.cancel()
	<-s.done
}

func (s *Subscription) update(change func(*State)) {
	s.mu.Lock()
	before := s.state
	change(&s.state)
	same := s.state.Connected == before.Connected && s.state.CaughtUp == before.CaughtUp && errors.Is(s.state.Err, before.Err)
	s.mu.Unlock()
	if !same {
		s.atlas.touch()
	}
}

func (s *Subscription) report(connected bool, err error) {
	s.update(func(state *State) { state.Connected, state.Err = connected, err })
}

func (s *Subscription) run(ctx context.Context) {
	defer close(s.done)
	defer s.report(false, errClosed)
	for {
		err := s.connectAndFollow(ctx)
		if ctx.Err() != nil {
			return
		}
		s.logger.Error("cannot follow the snapshot topic", "error", err)
		s.report(false, err)
		if !pause(ctx, faultPause) {
			return
		}
	}
}

// connectAndFollow returns only a failure that is not part of a pipeline's ordinary life.
func (s *Subscription) connectAndFollow(ctx context.Context) error {
	connection, err := connect.Open(ctx, &s.cfg, connect.Options{Logger: s.logger})
	if err != nil {
		return err
	}
	defer connection.Close()
	s.setConnection(connection)
	defer s.setConnection(nil)
	for {
		switch err := s.follow(ctx, connection); {
		case errors.Is(err, broker.ErrNotFound), errors.Is(err, broker.ErrRecreated):
			if s.State().CaughtUp {
				s.logger.Warn("the pipeline was reset; starting afresh")
				s.update(func(state *State) { state.CaughtUp = false })
				s.atlas.adopt(NewAtlas())
			}
			s.report(true, errNoTopic)
		case errors.Is(err, broker.ErrTrimmed), errors.Is(err, broker.ErrPastEnd):
			s.logger.Warn("reading the snapshot topic again", "cause", err)
		case errors.Is(err, errBrokerLost):
			s.report(false, errBrokerLost)
		default:
			return err
		}
		if !pause(ctx, pollTime) {
			return ctx.Err()
		}
	}
}

func (s *Subscription) setConnection(connection broker.Broker) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.connection = connection
}

// follow reads the topic from its start. A half-read topic makes wrong surfaces, so it fills a spare
// atlas first, which takes the place of the old contents at the end of the topic.
func (s *Subscription) follow(ctx context.Context, connection broker.Broker) error {
	var reader broker.Reader
	if timedOut, err := within(ctx, 2*probeTime, func(ctx context.Context) (err error) {
		reader, err = connection.Follow(ctx)
		return err
	}); timedOut {
		return errBrokerLost
	} else if err != nil {
		return err
	}
	defer reader.Close()
	s.report(true, nil)
	for target, waiting := NewAtlas(), newGatherer(); ; {
		batch, err := s.next(ctx, connection, reader)
		if err != nil {
			return err
		}
		if err := s.apply(target, waiting, batch.Messages); err != nil {
			return err
		}
		if batch.CaughtUp && target != s.atlas {
			s.atlas.adopt(target)
			target = s.atlas
			s.update(func(state *State) { state.CaughtUp = true })
		}
	}
}

// next waits for a batch, which is empty after a quiet spell. Readers ride out a lost broker in
// silence, so it then probes.
func (s *Subscription) next(ctx context.Context, connection broker.Broker, reader broker.Reader) (batch broker.Batch, err error) {
	if quiet, err := within(ctx, quietTime, func(ctx context.Context) (err error) {
		batch, err = reader.Next(ctx)
		return err
	}); !quiet {
		if err == nil {
			s.report(true, nil)
		}
		return batch, err
	}
	if lost, _ := within(ctx, probeTime, connection.Ping); lost {
		s.report(false, errBrokerLost)
	} else if ctx.Err() == nil {
		s.report(true, nil)
	}
	return broker.Batch{}, nil
}

func (s *Subscription) apply(atlas *Atlas, waiting *gatherer, messages []broker.Message) error {
	now := time.Now()
	for _, stored := range messages {
		switch message, err := codec.DecodeSnapshot(stored.Value); {
		case errors.Is(err, codec.ErrSnapshotType):
		case errors.Is(err, codec.ErrNewerSnapshot):
			return err
		case err != nil:
			s.skip(fmt.Errorf("under the key %q: %w", stored.Key, err))
		case atlas != s.atlas: // Nobody reads the spare atlas.
			atlas.applyTogether([]codec.Snapshot{message}, s.skip)
		default:
			atlas.applyTogether(waiting.add(message, now), s.skip)
		}
	}
	atlas.applyTogether(waiting.overdue(now), s.skip)
	return nil
}

func (s *Subscription) skip(err error) {
	if s.skipped++; s.skipped <= maxSkipsLogged {
		s.logger.Warn("skipped a snapshot message", "error", err)
	}
}

// within makes a call with a time limit, and reports whether it was that limit that ended it.
func within(ctx context.Context, limit time.Duration, call func(context.Context) error) (timedOut bool, err error) {
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err = call(limited)
	return err != nil && ctx.Err() == nil && limited.Err() != nil && errors.Is(err, context.DeadlineExceeded), err
}

func pause(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}
