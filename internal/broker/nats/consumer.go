package nats

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	natsgo "github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	pullMessages = 8192
	// pullLife is how long the server keeps a pull that it cannot fill.
	pullLife = time.Second
)

// consumer pulls from an ephemeral JetStream consumer, one bounded pull at a time. It speaks the pull
// protocol itself because the library's iterators hide redelivery gaps and idleness, and cost several
// allocations a message for metadata.
type consumer struct {
	conn         *natsgo.Conn
	stream, name string
	subscription *natsgo.Subscription
	inbox        chan *natsgo.Msg
	maxBytes     int
	reconnects   uint64

	// bytesLeft is what the open pull may still bring, or 0 if there is none.
	bytesLeft int
	delivered int64
	// oversized is set when the next message exceeds maxBytes, having been stored under a higher limit.
	oversized bool
}

func (b *Broker) newConsumer(ctx context.Context, source log, from int64, headersOnly bool) (*consumer, error) {
	c := &consumer{
		conn: b.conn, stream: source.stream, name: "driftmap_" + rand.Text()[:12],
		inbox:      make(chan *natsgo.Msg, pullMessages+8),
		maxBytes:   int(max(b.conn.MaxPayload(), 1<<20)) + 64<<10,
		reconnects: b.conn.Stats().Reconnects,
	}
	_, err := b.js.CreateConsumer(ctx, source.stream, jetstream.ConsumerConfig{
		Name: c.name, FilterSubject: source.subject, HeadersOnly: headersOnly,
		DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: uint64(from) + 1,
		AckPolicy: jetstream.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: 30 * time.Second,
	})
	if err != nil {
		return nil, err
	}
	if c.subscription, err = b.conn.ChanSubscribe(b.conn.NewInbox(), c.inbox); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *consumer) pull() error {
	if c.bytesLeft > 0 {
		return nil
	}
	messages := pullMessages
	if c.bytesLeft = c.maxBytes; c.oversized {
		messages, c.bytesLeft, c.oversized = 1, math.MaxInt32, false
	}
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, messages, c.bytesLeft, pullLife)
	return c.conn.PublishRequest("$JS.API.CONSUMER.MSG.NEXT."+c.stream+"."+c.name, c.subscription.Subject, request)
}

// receive waits for a message or for a pull to expire, and then takes all that has arrived. So it
// brings nothing only if the consumer has nothing. After an error the consumer is of no further use.
func (c *consumer) receive(ctx context.Context, take func(*natsgo.Msg, delivery)) error {
	for before := c.delivered; ; {
		if err := c.pull(); err != nil {
			return err
		}
		msg, err := c.await(ctx)
		if err != nil {
			return err
		}
		expired, err := c.handle(msg, take)
		for err == nil && c.bytesLeft > 0 && len(c.inbox) > 0 {
			expired, err = c.handle(<-c.inbox, take)
		}
		if err != nil {
			return err
		}
		if expired || c.delivered > before {
			return c.pull()
		}
	}
}

func (c *consumer) await(ctx context.Context) (*natsgo.Msg, error) {
	for {
		select {
		case msg := <-c.inbox:
			return msg, nil
		case <-time.After(pullLife / 2):
			if !c.conn.IsConnected() || c.conn.Stats().Reconnects != c.reconnects {
				return nil, natsgo.ErrDisconnected
			}
		case <-ctx.Done():
			return nil, fmt.Errorf("the consumer is silent: %w", ctx.Err())
		}
	}
}

func (c *consumer) handle(msg *natsgo.Msg, take func(*natsgo.Msg, delivery)) (expired bool, err error) {
	if msg.Reply == "" {
		status, description := msg.Header.Get("Status"), msg.Header.Get("Description")
		noRoom := description == "Message Size Exceeds MaxBytes"
		c.bytesLeft, c.oversized = 0, noRoom && c.bytesLeft == c.maxBytes
		if expired = status == "408"; expired || description == "Batch Completed" || noRoom {
			return expired, nil
		}
		return false, fmt.Errorf("the consumer answered %s %s", status, description)
	}
	d, err := parseDelivery(msg.Reply)
	if err != nil {
		return false, err
	}
	if c.delivered++; d.consumerSequence != c.delivered {
		return false, errors.New("a delivery went missing")
	}
	c.bytesLeft -= msg.Size()
	take(msg, d)
	return false, nil
}

// close does not wait: a consumer that is left behind expires.
func (c *consumer) close() {
	_ = c.subscription.Unsubscribe()
	_ = c.conn.PublishRequest("$JS.API.CONSUMER.DELETE."+c.stream+"."+c.name, c.subscription.Subject, nil)
}

type delivery struct {
	streamSequence, consumerSequence, timestamp, pending int64
}

// parseDelivery reads a reply subject of either form, without allocating:
//
//	$JS.ACK.<stream>.<consumer>.<count>.<stream seq>.<consumer seq>.<time>.<pending>
//	$JS.ACK.<domain>.<account>.<stream>.<consumer>.<count>.<stream seq>.<consumer seq>.<time>.<pending>[.…]
func parseDelivery(reply string) (delivery, error) {
	rest := reply
	for extra := strings.Count(reply, ".") - 10; extra > 0; extra-- {
		rest = rest[:strings.LastIndexByte(rest, '.')]
	}
	var numbers [4]int64
	for i := len(numbers) - 1; i >= 0; i-- {
		dot := strings.LastIndexByte(rest, '.')
		number, err := strconv.ParseInt(rest[dot+1:], 10, 64)
		if dot < 0 || err != nil {
			return delivery{}, fmt.Errorf("a delivery has the reply subject %q", reply)
		}
		numbers[i], rest = number, rest[:dot]
	}
	return delivery{numbers[0], numbers[1], numbers[2], numbers[3]}, nil
}
