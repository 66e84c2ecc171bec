// Package nats implements broker.Broker on JetStream.
//
// Each partition of the tile log is a stream of its own. Checkpoints and snapshots are written on the
// condition that an owner record in the same stream is unchanged, which fences stale owners. The group
// is one record changed by compare-and-set, beside heartbeats that expire.
package nats

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
	"github.com/driftmap/driftmap/pkg/config"
)

// requestTimeout bounds one attempt. A cluster drops requests while it elects a leader.
const requestTimeout = 4 * time.Second

// Broker is a connection to NATS for one pipeline.
type Broker struct {
	cfg   *config.Config
	names names
	conn  *natsgo.Conn
	js    jetstream.JetStream
	retry *retry.Loop

	input atomic.Pointer[log]
	// replicated says whether the pipeline's own streams have several replicas.
	replicated atomic.Bool
	violation  atomic.Pointer[violation]
	link       atomic.Pointer[link]
}

var _ broker.Broker = (*Broker)(nil)

// violation is the server's latest complaint about permissions. It comes apart from the request that
// caused it, which just gets no answer.
type violation struct {
	err error
	at  time.Time
}

// link lasts until the next disconnection. The answers to requests then in flight are lost, and there
// is no point in waiting for them.
type link struct {
	ctx  context.Context
	drop context.CancelFunc
}

func (b *Broker) nextLink() {
	ctx, drop := context.WithCancel(context.Background())
	if old := b.link.Swap(&link{ctx, drop}); old != nil {
		old.drop()
	}
}

// Close ends the connection.
func (b *Broker) Close() error {
	b.conn.Close()
	b.nextLink()
	return nil
}

// Ping implements broker.Broker.
func (b *Broker) Ping(ctx context.Context) error {
	return b.do(ctx, "reach NATS", b.conn.FlushWithContext)
}

// do repeats attempt through passing faults, giving each try a deadline.
func (b *Broker) do(ctx context.Context, what string, attempt func(context.Context) error) error {
	return b.doWithin(ctx, what, requestTimeout, attempt)
}

// doWithin lengthens the deadline once tries keep running out of time, or a broker that is merely slow
// would be asked again for ever and never get to answer.
func (b *Broker) doWithin(ctx context.Context, what string, timeout time.Duration, attempt func(context.Context) error) error {
	timeouts := 0
	return b.retry.Do(ctx, what, func() error {
		err := b.try(ctx, timeout<<min(max(timeouts-1, 0), 3), attempt)
		if errors.Is(err, context.DeadlineExceeded) {
			timeouts++
		}
		return err
	})
}

func (b *Broker) try(ctx context.Context, timeout time.Duration, attempt func(context.Context) error) error {
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	link := b.link.Load().ctx
	defer context.AfterFunc(link, cancel)()
	err := attempt(ctx)
	if link.Err() != nil && errors.Is(err, context.Canceled) {
		err = natsgo.ErrDisconnected
	}
	return b.classify(err, start)
}

// Error codes of the JetStream API that the client library does not name.
const (
	codeNoPeers         jetstream.ErrorCode = 10005
	codeInvalidConfig   jetstream.ErrorCode = 10052
	codeSubjectOverlap  jetstream.ErrorCode = 10065
	codeNotClustered    jetstream.ErrorCode = 10074
	codeWrongLastID     jetstream.ErrorCode = 10070
	codeSealed          jetstream.ErrorCode = 10109
	codeMaxBytesNeeded  jetstream.ErrorCode = 10113
	codeTooManyStreams  jetstream.ErrorCode = 10027
	codeStorageExceeded jetstream.ErrorCode = 10047
)

func code(err error) jetstream.ErrorCode {
	if api := (*jetstream.APIError)(nil); errors.As(err, &api) {
		return api.ErrorCode
	}
	return 0
}

// classify marks as final the errors, of an attempt begun at start, that trying again cannot cure.
func (b *Broker) classify(err error, start time.Time) error {
	if err == nil || retry.IsFinal(err) {
		return err
	}
	if b.conn.IsClosed() {
		if refusal := refusal(b.conn.LastError()); refusal != nil {
			return refusal
		}
		return retry.Final(errors.Join(natsgo.ErrConnectionClosed, b.conn.LastError()))
	}
	unanswered := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, jetstream.ErrAsyncPublishTimeout)
	if v := b.violation.Load(); unanswered && v != nil && v.at.After(start) {
		return fmt.Errorf("%w: %w", broker.ErrDenied, v.err)
	}
	switch code(err) {
	case jetstream.JSErrCodeStreamNotFound, jetstream.JSErrCodeMessageNotFound:
		return fmt.Errorf("%w: %w", broker.ErrNotFound, err)
	case jetstream.JSErrCodeStreamMessageExceedsMaximum:
		return fmt.Errorf("%w: %w", broker.ErrTooLarge, err)
	case jetstream.JSErrCodeJetStreamNotEnabled, jetstream.JSErrCodeJetStreamNotEnabledForAccount:
		return retry.Final(fmt.Errorf("%w; start the server with -js and enable JetStream for the account", err))
	case codeInvalidConfig, codeSubjectOverlap, codeNotClustered, codeSealed, codeMaxBytesNeeded, codeTooManyStreams, codeStorageExceeded:
		return retry.Final(err)
	}
	switch {
	case errors.Is(err, natsgo.ErrMaxPayload):
		return fmt.Errorf("%w: the server's max_payload is %d bytes", broker.ErrTooLarge, b.conn.MaxPayload())
	case errors.Is(err, natsgo.ErrReconnectBufExceeded):
		return natsgo.ErrDisconnected
	}
	return err
}

// query selects one message of a stream.
type query struct {
	Sequence uint64 `json:"seq,omitempty"`
	// NextOn finds the first message on a subject from Sequence onwards, and LastOn the latest.
	NextOn string `json:"next_by_subj,omitempty"`
	LastOn string `json:"last_by_subj,omitempty"`
}

type storedMessage struct {
	Sequence uint64    `json:"seq"`
	Header   []byte    `json:"hdrs"`
	Data     []byte    `json:"data"`
	Time     time.Time `json:"time"`
}

// get returns a message with Sequence 0 if none matches. It always asks the stream's leader, whereas
// the client library asks any replica if the stream allows that.
func (b *Broker) get(ctx context.Context, stream string, q query) (storedMessage, error) {
	request, err := json.Marshal(q)
	if err != nil {
		return storedMessage{}, err
	}
	reply, err := b.conn.RequestWithContext(ctx, "$JS.API.STREAM.MSG.GET."+stream, request)
	if err != nil {
		return storedMessage{}, err
	}
	var response struct {
		Error   *jetstream.APIError `json:"error"`
		Message storedMessage       `json:"message"`
	}
	if err := json.Unmarshal(reply.Data, &response); err != nil {
		return storedMessage{}, err
	}
	if response.Error != nil && response.Error.ErrorCode != jetstream.JSErrCodeMessageNotFound {
		return storedMessage{}, response.Error
	}
	return response.Message, nil
}

// stream returns a handle whose CachedInfo is fresh and comes from the leader.
func (b *Broker) stream(ctx context.Context, name string) (jetstream.Stream, error) {
	stream, err := b.js.Stream(ctx, name)
	if err != nil {
		return nil, err
	}
	return stream, needLeader(stream.CachedInfo())
}

func needLeader(info *jetstream.StreamInfo) error {
	if info.Cluster != nil && info.Cluster.Leader == "" {
		return fmt.Errorf("stream %s has no leader", info.Config.Name)
	}
	return nil
}

// suffixes lists what follows prefix in the subjects that a stream holds.
func (b *Broker) suffixes(ctx context.Context, name, prefix string) ([]string, error) {
	stream, err := b.js.Stream(ctx, name)
	if err != nil {
		return nil, err
	}
	info, err := stream.Info(ctx, jetstream.WithSubjectFilter(prefix+">"))
	if err != nil {
		return nil, err
	}
	suffixes := make([]string, 0, len(info.State.Subjects))
	for subject := range info.State.Subjects {
		suffixes = append(suffixes, subject[len(prefix):])
	}
	return suffixes, needLeader(info)
}

func (b *Broker) purge(ctx context.Context, name string, option jetstream.StreamPurgeOpt) error {
	stream, err := b.js.Stream(ctx, name)
	if err != nil {
		return err
	}
	return stream.Purge(ctx, option)
}
