package stage

import (
	"fmt"

	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// messageBytes leaves room for a key and headers within the brokers' default limit of 1 MiB.
	messageBytes = 1000_000
	// A batch is sealed once it has sealBytes, and one chunk of records adds at most as much again.
	sealBytes = 450_000
	maxChunk  = 256

	// Upper bounds on parts of the encoded batch.
	maxKeyBytes = 1024
	clockBytes  = 64
)

// sectionBytes bounds what a section takes beside its key and eight bytes for each word.
func (l *layer) sectionBytes() int { return 32 + columnBytes*l.model.RowLen() }

// bytesPerRecord bounds what one record adds to one partition's batch.
func (p *Plan) bytesPerRecord() int {
	total := 0
	for _, l := range p.layers {
		total += l.bytesPerRecord()
	}
	return total
}

func (l *layer) bytesPerRecord() int {
	key := 0
	if l.Key != "" {
		key = maxKeyBytes
	}
	return l.model.MaxCopies()*(8*l.model.RowLen()+l.sectionBytes()+key) + clockBytes + key
}

// CheckMessageSizes reports an error unless every tile-log batch and snapshot fits in a message.
func (p *Plan) CheckMessageSizes() error {
	for _, l := range p.layers {
		if size := 8 * l.model.Space.Tile(space.TileID{}).Len() * l.model.PlaneCount(); size > messageBytes {
			return fmt.Errorf("layer %q: a tile takes %d bytes and a message holds %d; "+
				"set a smaller tile, or fewer cells if constraints keep the grid in one tile", l.Name, size, messageBytes)
		}
		if l.bytesPerRecord()*len(p.layers) > sealBytes && p.bytesPerRecord() > sealBytes {
			return fmt.Errorf("layer %q: one observation can reach %d tiles, too many for a message; "+
				"set a larger tile or a coarser grid", l.Name, l.model.MaxCopies())
		}
	}
	for _, description := range p.Descriptions() {
		data, err := codec.AppendSnapshot(nil, codec.Snapshot{Description: &description})
		if err != nil {
			return fmt.Errorf("layer %q: %w", description.Layer.Name, err)
		}
		if len(data) > messageBytes {
			return fmt.Errorf("layer %q: its description takes %d bytes and a message holds %d; simplify its regions",
				description.Layer.Name, len(data), messageBytes)
		}
	}
	return nil
}
