package codec

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// snapshotFormat is the version of the format in docs/snapshot-format.md. Readers ignore fields and
// types that they do not know, so adding one does not change it.
const snapshotFormat = 1

var (
	// ErrNewerSnapshot means that a message has a format that only a later driftmap can read.
	ErrNewerSnapshot = errors.New("snapshot format is too new")
	// ErrSnapshotType means that a message is well formed, but of a type that this version does not
	// know. Readers skip it.
	ErrSnapshotType = errors.New("unknown type of snapshot message")
)

const (
	layerType     = "layer"
	tileType      = "tile"
	tombstoneType = "tombstone"
	progressType  = "progress"
)

type snapshotHeader struct {
	Format int64  `json:"format"`
	Type   string `json:"type"`
}

type layerMessage struct {
	snapshotHeader `json:",inline"`
	Partitions     int          `json:"partitions"`
	Layer          config.Layer `json:"layer"`
}

type tombstoneMessage struct {
	snapshotHeader `json:",inline"`
	Layer          string   `json:"layer"`
	Key            userText `json:"key"`
	ID             []int64  `json:"id"`
	Partition      int      `json:"partition"`
	Version        int64    `json:"version"`
}

type tileMessage struct {
	tombstoneMessage `json:",inline"`
	Clock            int64          `json:"clock"`
	Weight           float64        `json:"weight"`
	Planes           []planeMessage `json:"planes"`
}

type planeMessage struct {
	Name   string        `json:"name"`
	Values packedFloat64 `json:"values"`
}

type progressMessage struct {
	snapshotHeader `json:",inline"`
	Partition      int   `json:"partition"`
	Version        int64 `json:"version"`
	// Input is a list because some msgpack libraries refuse maps with integer keys.
	Input  []inputPosition                 `json:"input"`
	Layers sortedMap[layerProgressMessage] `json:"layers"`
}

type inputPosition struct {
	Partition int   `json:"partition"`
	Next      int64 `json:"next"`
}

type layerProgressMessage struct {
	Clock      int64            `json:"clock"`
	Tiles      int              `json:"tiles"`
	VersionSum uint64           `json:"version_sum"`
	Accepted   int64            `json:"accepted"`
	Outside    int64            `json:"outside"`
	Rejected   sortedMap[int64] `json:"rejected"`
	Dropped    int64            `json:"dropped"`
}

// AppendSnapshot appends the bytes of a message to dst.
func AppendSnapshot(dst []byte, message Snapshot) ([]byte, error) {
	var body any
	switch {
	case message.Description != nil:
		body = &layerMessage{headerOf(layerType), message.Description.Partitions, message.Description.Layer}
	case message.Tile != nil && message.Tile.Forgotten:
		body = newTombstoneMessage(tombstoneType, message.Tile)
	case message.Tile != nil:
		body = newTileMessage(message.Tile)
	case message.Progress != nil:
		body = newProgressMessage(message.Progress)
	default:
		return dst, errors.New("empty snapshot message")
	}
	buffer := bytes.NewBuffer(dst)
	encoder := msgpack.NewEncoder(buffer)
	encoder.SetCustomStructTag("json")
	encoder.UseCompactInts(true)
	if err := encoder.Encode(body); err != nil {
		return dst, fmt.Errorf("encoding a snapshot message: %w", err)
	}
	return buffer.Bytes(), nil
}

// DecodeSnapshot reads one message, which shares no memory with data. Whatever data holds, the time
// and memory needed are in proportion to its length.
func DecodeSnapshot(data []byte) (Snapshot, error) {
	var header snapshotHeader
	err := checkSnapshotShape(data)
	if err == nil {
		err = unmarshalChecked(data, &header)
	}
	switch {
	case err != nil:
		return Snapshot{}, fmt.Errorf("not a snapshot message: %w", err)
	case header.Format > snapshotFormat:
		return Snapshot{}, fmt.Errorf("%w: it is %d and this program reads %d; upgrade driftmap",
			ErrNewerSnapshot, header.Format, snapshotFormat)
	case header.Format < 1:
		return Snapshot{}, errors.New("not a snapshot message: it has no format")
	}
	message, err := decodeSnapshotBody(header.Type, data)
	if err != nil {
		return Snapshot{}, fmt.Errorf("snapshot message of type %.20q: %w", header.Type, err)
	}
	return message, nil
}

func decodeSnapshotBody(kind string, data []byte) (Snapshot, error) {
	switch kind {
	case layerType:
		var body layerMessage
		err := unmarshalChecked(data, &body)
		return Snapshot{Description: &Description{Layer: body.Layer, Partitions: body.Partitions}}, err
	case tileType, tombstoneType:
		var body tileMessage
		if err := unmarshalChecked(data, &body); err != nil {
			return Snapshot{}, err
		}
		tile, err := body.tile()
		return Snapshot{Tile: tile}, err
	case progressType:
		var body progressMessage
		err := unmarshalChecked(data, &body)
		return Snapshot{Progress: body.progress()}, err
	}
	return Snapshot{}, ErrSnapshotType
}

// unmarshalChecked takes only data that has passed checkSnapshotShape.
func unmarshalChecked(data []byte, body any) error {
	decoder := msgpack.NewDecoder(bytes.NewReader(data))
	decoder.SetCustomStructTag("json")
	return decoder.Decode(body)
}

func headerOf(kind string) snapshotHeader { return snapshotHeader{Format: snapshotFormat, Type: kind} }

func newTombstoneMessage(kind string, tile *Tile) *tombstoneMessage {
	message := &tombstoneMessage{
		snapshotHeader: headerOf(kind), Layer: tile.Layer, Key: userText(tile.Key),
		Partition: tile.Partition, Version: tile.Version,
	}
	for _, index := range tile.ID {
		message.ID = append(message.ID, int64(index))
	}
	return message
}

func newTileMessage(tile *Tile) *tileMessage {
	message := &tileMessage{tombstoneMessage: *newTombstoneMessage(tileType, tile), Clock: tile.Clock, Weight: tile.Weight}
	for _, plane := range tile.Planes {
		message.Planes = append(message.Planes, planeMessage{plane.Name, plane.Values})
	}
	return message
}

func (m *tileMessage) tile() (*Tile, error) {
	tile := &Tile{
		TileName:  TileName{Layer: m.Layer, Key: string(m.Key)},
		Partition: m.Partition, Version: m.Version, Forgotten: m.Type == tombstoneType,
	}
	if len(m.ID) != space.MaxAxes {
		return nil, fmt.Errorf("the id has %d numbers, not %d", len(m.ID), space.MaxAxes)
	}
	for axis, index := range m.ID {
		if tile.ID[axis] = int32(index); int64(tile.ID[axis]) != index {
			return nil, fmt.Errorf("the id %v is out of range", m.ID)
		}
	}
	if tile.Forgotten {
		return tile, nil
	}
	tile.Clock, tile.Weight = m.Clock, m.Weight
	for _, plane := range m.Planes {
		tile.Planes = append(tile.Planes, Plane{plane.Name, plane.Values})
	}
	return tile, nil
}

func newProgressMessage(progress *Progress) *progressMessage {
	message := &progressMessage{
		snapshotHeader: headerOf(progressType), Partition: progress.Partition, Version: progress.Version,
		Input: []inputPosition{}, Layers: sortedMap[layerProgressMessage]{},
	}
	for _, partition := range slices.Sorted(maps.Keys(progress.Input)) {
		message.Input = append(message.Input, inputPosition{partition, progress.Input[partition]})
	}
	for name, layer := range progress.Layers {
		rejected := sortedMap[int64]{}
		maps.Copy(rejected, layer.Counts.Rejected)
		message.Layers[name] = layerProgressMessage{
			Clock: layer.Clock, Tiles: layer.Tiles, VersionSum: layer.VersionSum, Dropped: layer.Dropped,
			Accepted: layer.Counts.Accepted, Outside: layer.Counts.Outside, Rejected: rejected,
		}
	}
	return message
}

func (m *progressMessage) progress() *Progress {
	progress := &Progress{Partition: m.Partition, Version: m.Version, Input: map[int]int64{}, Layers: map[string]LayerProgress{}}
	for _, position := range m.Input {
		progress.Input[position.Partition] = position.Next
	}
	for name, layer := range m.Layers {
		progress.Layers[name] = LayerProgress{
			Clock: layer.Clock, Tiles: layer.Tiles, VersionSum: layer.VersionSum, Dropped: layer.Dropped,
			Counts: Counts{Accepted: layer.Accepted, Outside: layer.Outside, Rejected: layer.Rejected},
		}
	}
	return progress
}
