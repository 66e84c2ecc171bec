package codec

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
)

// BrokerKey returns the Kafka key, and the end of the NATS subject, under which the broker keeps the
// latest such message. A tile and its tombstone share one. It is at most 200 characters of letters,
// digits and "-_=", in tokens joined by dots, whatever the layer's name and the user's key hold.
func (s Snapshot) BrokerKey() string {
	switch {
	case s.Description != nil:
		return "layer." + keyToken(s.Description.Layer.Name)
	case s.Tile != nil:
		id := s.Tile.ID
		return fmt.Sprintf("tile.%s.%s.%d_%d_%d_%d", keyToken(s.Tile.Layer), keyToken(s.Tile.Key), id[0], id[1], id[2], id[3])
	case s.Progress != nil:
		return "progress." + strconv.Itoa(s.Progress.Partition)
	}
	return ""
}

const maxPlainToken = 64

// keyToken leaves plain names readable, and replaces any other text by "=" and its hash.
func keyToken(text string) string {
	if text == "" {
		return "="
	}
	if len(text) <= maxPlainToken && !strings.ContainsFunc(text, isUnsafeInToken) {
		return text
	}
	sum := sha256.Sum256([]byte(text))
	return "=" + hex.EncodeToString(sum[:16])
}

func isUnsafeInToken(r rune) bool {
	plain := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' || r == '_'
	return !plain
}
