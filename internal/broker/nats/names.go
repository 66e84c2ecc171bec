package nats

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/driftmap/driftmap/internal/broker"
)

// names derives streams and subjects from a pipeline's name. Subjects start with "driftmap" and not
// with that name, because a user's stream may well hold all of "<name>.>".
type names string

// The pipeline's own streams, besides those of the tile log.
const (
	checkpoints = "checkpoints"
	snapshots   = "snapshots"
	deadLetters = "dead-letters"
	workers     = "group"
)

func (n names) stream(role string) string { return string(n) + "_" + role }

func (n names) subject(tokens ...string) string {
	return "driftmap." + string(n) + "." + strings.Join(tokens, ".")
}

// prefix is a subject that further tokens are appended to.
func (n names) prefix(tokens ...string) string { return n.subject(tokens...) + "." }

func (n names) tileLog(index int) log {
	return log{stream: n.stream("tiles_" + strconv.Itoa(index)), subject: n.subject("tiles", strconv.Itoa(index))}
}

func (n names) lagConsumer() string { return n.stream("lag") }

func (n names) committed(p broker.Partition) string {
	return n.subject(workers, "committed", p.String())
}

// log is a sequence of messages: those of a stream that match a subject.
type log struct {
	stream, subject string
	replicated      bool
}

// escapeKey makes any bytes one token of a subject, by percent-encoding.
func escapeKey(key string) string {
	var token strings.Builder
	for _, c := range []byte(key) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("-_/,:=", c) >= 0 {
			token.WriteByte(c)
		} else {
			fmt.Fprintf(&token, "%%%02X", c)
		}
	}
	return token.String()
}

// keyOf reverses escapeKey on a subject's last token.
func keyOf(subject string) string {
	token := subject[strings.LastIndexByte(subject, '.')+1:]
	if key, err := url.PathUnescape(token); err == nil {
		return key
	}
	return token
}
