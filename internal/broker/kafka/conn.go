package kafka

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/segmentio/kafka-go/protocol"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/retry"
)

// versions are those spoken. Kafka 2.8, the first with topic ids, has them all, and so has 4.x.
var versions = map[protocol.ApiKey]int16{
	protocol.ApiVersions: 0, protocol.SaslHandshake: 1, protocol.SaslAuthenticate: 1, protocol.Metadata: 10,
	protocol.Produce: 8, protocol.Fetch: 11, protocol.ListOffsets: 5, protocol.DeleteRecords: 1,
	protocol.CreateTopics: 4, protocol.DeleteTopics: 3, protocol.DescribeConfigs: 2,
	protocol.FindCoordinator: 2, protocol.JoinGroup: 5, protocol.SyncGroup: 3, protocol.DescribeGroups: 4, protocol.DeleteGroups: 1,
	protocol.OffsetCommit: 7, protocol.OffsetFetch: 5,
	// kafka-go has the fields of later responses in the wrong order.
	protocol.Heartbeat: 0, protocol.LeaveGroup: 0,
}

const (
	requestTimeout = 10 * time.Second
	// largestResponse is far above what is asked for, since the first record batch always comes whole.
	largestResponse = 128 << 20
)

// errHungUp says that the broker closed the connection instead of answering.
var errHungUp = errors.New("the broker hung up")

// request is a message with what its exchange needs.
type request struct {
	message protocol.Message
	// clientID defaults to "driftmap".
	clientID string
	// wait is how long the broker may rightly hold the request.
	wait time.Duration
}

// conn carries one request at a time, and is of no further use after an error.
type conn struct {
	net.Conn
	correlation int32
	supported   map[protocol.ApiKey]bool // nil until the broker has said
	idleSince   time.Time
}

// exchange returns the whole response frame.
func (c *conn) exchange(ctx context.Context, r request) (frame []byte, err error) {
	key := r.message.ApiKey()
	if c.supported != nil && !c.supported[key] {
		return nil, retry.Final(fmt.Errorf("the broker lacks version %d of %s; driftmap needs Kafka 2.8 or newer", versions[key], key))
	}
	if err := c.SetDeadline(time.Now().Add(requestTimeout + r.wait)); err != nil {
		return nil, err
	}
	undisturbed := context.AfterFunc(ctx, func() { _ = c.Close() })
	if err = c.send(r); err == nil {
		frame, err = c.receive()
	}
	if !undisturbed() {
		return nil, ctx.Err()
	}
	return frame, err
}

func (c *conn) send(r request) error {
	c.correlation++
	if r.clientID == "" {
		r.clientID = "driftmap"
	}
	if own, ok := r.message.(ownRequest); ok {
		_, err := c.Write(encodeRequest(own, c.correlation, r.clientID))
		return err
	}
	return protocol.WriteRequest(c.Conn, versions[r.message.ApiKey()], c.correlation, r.clientID, r.message)
}

func (c *conn) receive() ([]byte, error) {
	var prefix [4]byte
	if _, err := io.ReadFull(c, prefix[:]); err != nil {
		if errors.Is(err, io.EOF) {
			return nil, errHungUp
		}
		return nil, err
	}
	size := binary.BigEndian.Uint32(prefix[:])
	switch {
	case prefix[0] == 0x15 && prefix[1] == 3: // a TLS alert
		return nil, fmt.Errorf("%w: it expects TLS; set security.tls", broker.ErrDenied)
	case size < 4 || size > largestResponse:
		return nil, retry.Final(fmt.Errorf("%s does not answer like a Kafka broker", c.RemoteAddr()))
	}
	frame := make([]byte, 4+size)
	copy(frame, prefix[:])
	if _, err := io.ReadFull(c, frame[4:]); err != nil {
		return nil, err
	}
	if int32(binary.BigEndian.Uint32(frame[4:])) != c.correlation {
		return nil, errors.New("the response is to another request")
	}
	return frame, nil
}

// exchanger is a connection, or a way to get one to the right broker.
type exchanger func(context.Context, request) ([]byte, error)

// call exchanges a request for a response that kafka-go decodes.
func call[Response protocol.Message](ctx context.Context, exchange exchanger, r request) (response Response, err error) {
	frame, err := exchange(ctx, r)
	if err != nil {
		return response, err
	}
	key := r.message.ApiKey()
	_, message, err := protocol.ReadResponse(bytes.NewReader(frame), key, versions[key])
	if err != nil {
		return response, err
	}
	response, ok := message.(Response)
	if !ok {
		return response, retry.Final(fmt.Errorf("%s gave a %T", key, message))
	}
	return response, nil
}
