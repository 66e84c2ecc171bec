package checkpoint

import (
	"encoding/binary"
	"maps"
	"slices"
)

// manifest is the last value that a checkpoint writes, and the one that makes it exist.
type manifest struct {
	stamp stamp
	Header
	// Of each chunk, only id, checksum and live are stored.
	chunks []*chunk
}

func (m *manifest) key() string { return m.stamp.key(manifestSuffix) }

// keys lists all that the checkpoint needs.
func (m *manifest) keys() []string {
	keys := []string{m.key()}
	for _, c := range m.chunks {
		keys = append(keys, c.id.key())
	}
	return keys
}

func (m *manifest) encode() []byte {
	value := appendStamp(beginEnvelope(manifestMagic, 0), m.stamp)
	value = appendBytes(appendBytes(value, m.Topic), m.TopicID)
	value = binary.LittleEndian.AppendUint64(value, uint64(m.Next))
	value = binary.AppendUvarint(value, uint64(len(m.Fingerprints)))
	for _, layer := range slices.Sorted(maps.Keys(m.Fingerprints)) {
		value = binary.LittleEndian.AppendUint64(appendBytes(value, layer), m.Fingerprints[layer])
	}
	for _, c := range m.chunks {
		value = binary.AppendUvarint(appendStamp(value, c.id.stamp), c.id.index)
		value = appendBytes(binary.LittleEndian.AppendUint64(value, c.checksum), []byte(c.live))
	}
	return endEnvelope(value)
}

func appendStamp(dst []byte, s stamp) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, s.epoch), s.sequence)
}

func (c *cursor) stamp() stamp { return stamp{epoch: c.uvarint(), sequence: c.uvarint()} }

func decodeManifest(value []byte) (*manifest, error) {
	body, err := openEnvelope(manifestMagic, value)
	if err != nil {
		return nil, err
	}
	c := cursor{rest: body}
	m := &manifest{stamp: c.stamp()}
	m.Topic, m.TopicID = string(c.bytes()), string(c.bytes())
	m.Next = int64(c.uint64())
	m.Fingerprints = map[string]uint64{}
	for left := c.uvarint(); left > 0 && !c.broken; left-- {
		layer := string(c.bytes())
		m.Fingerprints[layer] = c.uint64()
	}
	for c.more() {
		id := chunkID{stamp: c.stamp(), index: c.uvarint()}
		m.chunks = append(m.chunks, &chunk{id: id, checksum: c.uint64(), live: slices.Clone(c.bytes())})
	}
	if c.broken {
		return nil, damaged("it is cut short")
	}
	return m, nil
}
