package broker

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"
)

// What the topics that driftmap creates keep. An operator may change them on the broker afterwards.
const (
	// LogRetention bounds the tile log where trimming has stopped, dead letters, and a NATS input.
	LogRetention = 7 * 24 * time.Hour
	// DeadLetterBytes bounds the dead letters.
	DeadLetterBytes = 64 << 20
	// TombstoneLife is how long a tombstone stays for followers that are behind.
	TombstoneLife = time.Hour
)

// RejectionHeader is the header that describes a dead letter, as a JSON object.
const RejectionHeader = "driftmap-rejection"

// Check returns ErrTooLarge for an entry beyond MaxKey or MaxValue.
func (e Entry) Check() error {
	if e.Key == "" || len(e.Key) > MaxKey {
		return fmt.Errorf("%w: a key takes 1 to %d bytes, not %d", ErrTooLarge, MaxKey, len(e.Key))
	}
	if len(e.Value) > MaxValue {
		return fmt.Errorf("%w: a value takes up to %d bytes, not %d", ErrTooLarge, MaxValue, len(e.Value))
	}
	return nil
}

// Encode gives the letter's RejectionHeader and its body, both of bounded size.
func (d DeadLetter) Encode() (header, body []byte) {
	const longestDetail = 2000
	if len(d.Value) > MaxDeadLetter {
		d.Value, d.Truncated = d.Value[:MaxDeadLetter], true
	}
	if len(d.Detail) > longestDetail {
		d.Detail = strings.ToValidUTF8(d.Detail[:longestDetail], "") + "…"
	}
	header, _ = json.Marshal(d) // strings and integers always encode
	return header, d.Value
}

// DecodeDeadLetter reverses Encode. A message that somebody else put in the topic gets the reason
// "unknown".
func DecodeDeadLetter(header, body []byte, stored time.Time) DeadLetter {
	var letter DeadLetter
	if json.Unmarshal(header, &letter) != nil {
		letter = DeadLetter{Reason: "unknown"}
	}
	letter.Value, letter.Time = body, stored
	return letter
}
