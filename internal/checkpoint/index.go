package checkpoint

import "slices"

// maxSmallChunks is how many nearly empty chunks may pile up before they are merged. It keeps the
// manifest short when every checkpoint adds a piece or two that never change again.
const maxSmallChunks = 32

// index knows where the newest checkpoint keeps each piece.
type index struct {
	chunks []*chunk
	places map[string][]place
}

// place locates an entry.
type place struct {
	chunk       *chunk
	entry, size int
}

func newIndex() *index { return &index{places: map[string][]place{}} }

// add records the next entry of a chunk, whose bitmap must already cover it.
func (x *index) add(c *chunk, e entry) {
	at := place{chunk: c, entry: len(c.names), size: e.size()}
	c.names = append(c.names, e.name)
	c.size += at.size
	c.shared = e.parts == 1 && len(e.data) <= maxSharedSize
	if c.live.has(at.entry) {
		c.liveSize += at.size
		x.places[e.name] = append(x.places[e.name], at)
	}
}

func (x *index) drop(name string) {
	for _, at := range x.places[name] {
		at.chunk.live.clear(at.entry)
		at.chunk.liveSize -= at.size
	}
	delete(x.places, name)
}

func (x *index) dropDeadChunks() {
	x.chunks = slices.DeleteFunc(x.chunks, func(c *chunk) bool { return c.liveSize == 0 })
}

// wasteful lists the pieces that keep a mostly dead chunk alive, or one of too many small chunks.
func (x *index) wasteful() []string {
	var sparse, small []*chunk
	for _, c := range x.chunks {
		switch {
		case c.liveSize < c.size/2:
			sparse = append(sparse, c)
		case c.shared && c.size < chunkCapacity/4:
			small = append(small, c)
		}
	}
	if len(small) > maxSmallChunks {
		sparse = append(sparse, small...)
	}
	var names []string
	for _, c := range sparse {
		for i, name := range c.names {
			if c.live.has(i) {
				names = append(names, name)
			}
		}
	}
	return names
}
