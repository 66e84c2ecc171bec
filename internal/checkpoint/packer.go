package checkpoint

import (
	"context"
	"fmt"
)

// putSize is how many bytes of chunks go to the store in one call.
const putSize = 4 << 20

// packer turns one checkpoint's changes into chunks.
type packer struct {
	store Store
	index *index
	next  chunkID
	// Repacked pieces have outlived their neighbours and will probably do so again. Among changing
	// ones they would be repacked at every checkpoint, so they get chunks of their own.
	repacked          map[string]bool
	changing, settled openChunk

	encoder     chunkEncoder
	pending     map[string][]byte
	pendingSize int
}

type openChunk struct {
	chunk   *chunk
	entries []entry
}

func newPacker(store Store, x *index, at stamp, repacked []string) *packer {
	return &packer{
		store: store, index: x, next: chunkID{stamp: at},
		repacked: setOf(repacked), pending: map[string][]byte{},
	}
}

// write stores the changes and brings the index up to date.
func (p *packer) write(ctx context.Context, changes []Piece) error {
	for _, piece := range changes {
		if len(piece.Name) > maxNameSize {
			return fmt.Errorf("the name %.40q… is longer than %d bytes", piece.Name, maxNameSize)
		}
		p.index.drop(piece.Name)
		switch {
		case piece.Data == nil:
		case len(piece.Data) > maxSharedSize:
			p.split(piece)
		case p.repacked[piece.Name]:
			p.add(&p.settled, entry{name: piece.Name, parts: 1, data: piece.Data})
		default:
			p.add(&p.changing, entry{name: piece.Name, parts: 1, data: piece.Data})
		}
		if p.pendingSize >= putSize {
			if err := p.put(ctx); err != nil {
				return err
			}
		}
	}
	p.seal(&p.changing)
	p.seal(&p.settled)
	p.index.dropDeadChunks()
	return p.put(ctx)
}

func (p *packer) split(piece Piece) {
	parts := (len(piece.Data) + maxPartSize - 1) / maxPartSize
	for part := range parts {
		data := piece.Data[part*maxPartSize : min((part+1)*maxPartSize, len(piece.Data))]
		var own openChunk
		p.add(&own, entry{name: piece.Name, part: uint64(part), parts: uint64(parts), data: data})
		p.seal(&own)
	}
}

func (p *packer) add(open *openChunk, e entry) {
	if open.chunk != nil && open.chunk.size+e.size() > chunkCapacity {
		p.seal(open)
	}
	if open.chunk == nil {
		open.chunk = &chunk{id: p.next}
		p.next.index++
		p.index.chunks = append(p.index.chunks, open.chunk)
	}
	if len(open.entries)%8 == 0 {
		open.chunk.live = append(open.chunk.live, 0)
	}
	open.chunk.live.set(len(open.entries))
	open.entries = append(open.entries, e)
	p.index.add(open.chunk, e)
}

func (p *packer) seal(open *openChunk) {
	if open.chunk == nil {
		return
	}
	value := p.encoder.encode(open.entries)
	open.chunk.checksum = storedChecksum(value)
	p.pending[open.chunk.id.key()] = value
	p.pendingSize += len(value)
	*open = openChunk{entries: open.entries[:0]}
}

func (p *packer) put(ctx context.Context) error {
	if len(p.pending) == 0 {
		return nil
	}
	values := p.pending
	p.pending, p.pendingSize = map[string][]byte{}, 0
	return p.store.Put(ctx, values)
}
