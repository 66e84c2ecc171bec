package kafka

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/secure"
	"github.com/driftmap/driftmap/pkg/config"
)

const dialTimeout = 3 * time.Second

// dialer makes connections that are ready for requests.
type dialer struct {
	security config.Security
	tls      *tls.Config
}

func newDialer(security config.Security) (d dialer, err error) {
	d.security = security
	if d.tls, err = secure.TLS(security.TLS); err == nil && security.User != "" {
		_, err = d.mechanism()
	}
	return d, err
}

// mechanism reads the password each time, so that it can be rotated.
func (d dialer) mechanism() (sasl.Mechanism, error) {
	password, err := secure.Secret("password", d.security.Password)
	if err != nil {
		return nil, err
	}
	if d.security.Mechanism == "plain" {
		return plain.Mechanism{Username: d.security.User, Password: password}, nil
	}
	algorithm, known := map[string]scram.Algorithm{"scram-sha-256": scram.SHA256, "scram-sha-512": scram.SHA512}[d.security.Mechanism]
	if !known {
		return nil, errors.New("on Kafka a user needs security.mechanism: plain, scram-sha-256 or scram-sha-512")
	}
	mechanism, err := scram.Mechanism(algorithm, d.security.User, password)
	if err != nil { // not wrapped, as it quotes the password
		return nil, errors.New("the broker user or password has characters that SCRAM does not allow")
	}
	return mechanism, nil
}

func (d dialer) dial(ctx context.Context, address string) (*conn, error) {
	socket, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: socket}
	if d.tls != nil {
		err = d.encrypt(ctx, c, address)
	}
	if err == nil {
		err = greet(ctx, c)
	}
	if err == nil && d.security.User != "" {
		err = d.logIn(ctx, c)
	}
	if err == nil {
		return c, nil
	}
	_ = socket.Close()
	if refusal := secure.Refusal(err); refusal != nil {
		return nil, refusal
	}
	if errors.Is(err, errHungUp) { // as a proxy does before its broker is up; Open must not take it for a refusal
		return nil, fmt.Errorf("%s hung up during the greeting", address)
	}
	return nil, err
}

func (d dialer) encrypt(ctx context.Context, c *conn, address string) error {
	conf := d.tls.Clone()
	if conf.ServerName == "" {
		conf.ServerName, _, _ = net.SplitHostPort(address)
	}
	handshake, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	encrypted := tls.Client(c.Conn, conf)
	err := encrypted.HandshakeContext(handshake)
	if err == nil || secure.Refusal(err) != nil {
		c.Conn = encrypted
		return err
	}
	// A plain listener just hangs up. An answer to a plain greeting, which holds no secret, tells it
	// from a broker that is restarting.
	if probe, probeErr := (dialer{}).dial(ctx, address); probeErr == nil {
		_ = probe.Close()
		return fmt.Errorf("%w: it does not speak TLS on this port; check security.tls", broker.ErrDenied)
	}
	return fmt.Errorf("TLS handshake with %s: %w", address, err)
}

func greet(ctx context.Context, c *conn) error {
	response, err := call[*apiversions.Response](ctx, c.exchange, request{message: &apiversions.Request{}})
	if err != nil {
		return err
	}
	c.supported = map[protocol.ApiKey]bool{}
	for _, api := range response.ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		c.supported[key] = api.MinVersion <= versions[key] && versions[key] <= api.MaxVersion
	}
	return failure(response.ErrorCode)
}

func (d dialer) logIn(ctx context.Context, c *conn) error {
	mechanism, err := d.mechanism()
	if err != nil {
		return err
	}
	offer, err := call[*saslhandshake.Response](ctx, c.exchange, request{message: &saslhandshake.Request{Mechanism: mechanism.Name()}})
	switch {
	case err != nil:
		return err
	case kafkago.Error(offer.ErrorCode) == kafkago.UnsupportedSASLMechanism:
		return fmt.Errorf("%w: it offers %s and not %s; check security.mechanism", broker.ErrDenied, strings.Join(offer.Mechanisms, ", "), mechanism.Name())
	case offer.ErrorCode != 0:
		return fmt.Errorf("%w: it does not use SASL on this port; check the URL and security.user", broker.ErrDenied)
	}
	session, message, err := mechanism.Start(ctx)
	for done := false; !done && err == nil; {
		reply, callErr := call[*saslauthenticate.Response](ctx, c.exchange, request{message: &saslauthenticate.Request{AuthBytes: message}})
		if callErr != nil {
			return callErr
		}
		if reply.ErrorCode != 0 {
			return fmt.Errorf("%w: %s login failed; check the user and password under security", broker.ErrDenied, mechanism.Name())
		}
		done, message, err = session.Next(ctx, reply.AuthBytes)
	}
	if err != nil {
		return fmt.Errorf("%w: %s login: %w", broker.ErrDenied, mechanism.Name(), err)
	}
	return nil
}
