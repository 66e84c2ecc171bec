package codec

import (
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"
)

// BrokerKey returns the Kafka key, and the end of the NATS subject, under which the broker keeps the
// latest such message. A tile and its tombstone share one. It has only letters, digits and "-_=", in
// tokens joined by dots, whatever the layer's name and the user's key hold; they grow by a third at most.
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

// ParseTileKey is the inverse of BrokerKey. It reports false for any key but a tile's.
func ParseTileKey(key string) (TileName, bool) {
	tokens := strings.Split(key, ".")
	if len(tokens) != 4 {
		return TileName{}, false
	}
	name := TileName{Layer: tokenText(tokens[1]), Key: tokenText(tokens[2])}
	id := &name.ID
	_, err := fmt.Sscanf(strings.ReplaceAll(tokens[3], "_", " "), "%d %d %d %d", &id[0], &id[1], &id[2], &id[3])
	if err != nil || (Snapshot{Tile: &Tile{TileName: name}}).BrokerKey() != key {
		return TileName{}, false
	}
	return name, true
}

// keyToken leaves plain names readable, and turns any other text into "=" and its base64.
func keyToken(text string) string {
	if text != "" && !strings.ContainsFunc(text, isUnsafeInToken) {
		return text
	}
	return "=" + base64.RawURLEncoding.EncodeToString([]byte(text))
}

func tokenText(token string) string {
	if encoded, ok := strings.CutPrefix(token, "="); ok {
		if text, err := base64.RawURLEncoding.DecodeString(encoded); err == nil {
			return string(text)
		}
	}
	return token
}

func isUnsafeInToken(r rune) bool {
	plain := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' || r == '-' || r == '_'
	return !plain
}
