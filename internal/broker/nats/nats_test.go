package nats

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/internal/group"
)

func TestParseDelivery(t *testing.T) {
	for reply, valid := range map[string]bool{
		"$JS.ACK.stream.consumer.1.20.30.40.50":                   true,
		"$JS.ACK.domain.account.stream.consumer.1.20.30.40.50":    true,
		"$JS.ACK.domain.account.stream.consumer.1.20.30.40.50.77": true,
		"_INBOX.abc":  false,
		"20.30.40.50": false,
	} {
		got, err := parseDelivery(reply)
		if (err == nil) != valid || valid && got != (delivery{20, 30, 40, 50}) {
			t.Errorf("%s: %+v, %v", reply, got, err)
		}
	}
}

func FuzzKeys(f *testing.F) {
	for _, key := range []string{"a.b", "*", ">", "a b\r\n", "%41", "+", "\xff"} {
		f.Add(key)
	}
	f.Fuzz(func(t *testing.T, key string) {
		subject := "prefix." + escapeKey(key)
		if key != "" && (!server.IsValidLiteralSubject(subject) || strings.Count(subject, ".") != 1 || keyOf(subject) != key) {
			t.Errorf("%q became %q", key, subject)
		}
	})
}

// Workers of different releases share the record, so it may change only with rosterVersion.
func TestRosterBytes(t *testing.T) {
	const golden = `{"version":1,"members":{"a":"first","b":"second"},"target":{"input-0":"a","tiles-0":"b"},"holder":{"input-0":"a"}}`
	r, err := decodeRoster(nil)
	if err != nil {
		t.Fatal(err)
	}
	r.setMembers(map[string]string{"a": "first", "b": "second"}, group.Partitions(1, 1))
	r.settle("a", nil, group.Partitions(1, 1))
	if data, err := json.Marshal(r); string(data) != golden {
		t.Errorf("got %s, %v", data, err)
	}
	for _, unreadable := range []string{`{"version":2}`, `{"holder":null}`, `[`} {
		if _, err := decodeRoster([]byte(unreadable)); !errors.Is(err, broker.ErrLayout) {
			t.Errorf("%s: %v", unreadable, err)
		}
	}
}
