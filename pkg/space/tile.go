package space

import "iter"

// Node is a node's index along each axis, and 0 beyond the space's axes.
type Node [MaxAxes]int

// TileID is a tile's index along each axis, and 0 beyond the space's axes.
type TileID [MaxAxes]int32

// Box is a block of nodes. Beyond the space's axes, Origin is 0 and Size is 1.
type Box struct {
	Origin, Size Node
}

// Len is the number of nodes in the box.
func (b Box) Len() int { return b.Size[0] * b.Size[1] * b.Size[2] * b.Size[3] }

// Index returns a node's place among the box's nodes. The node must be in the box.
func (b Box) Index(node Node) int {
	index := 0
	for axis := MaxAxes - 1; axis >= 0; axis-- {
		index = index*b.Size[axis] + node[axis] - b.Origin[axis]
	}
	return index
}

// Nodes yields the box's nodes with their indices, the first axis varying fastest.
func (b Box) Nodes() iter.Seq2[int, Node] {
	return func(yield func(int, Node) bool) {
		node := b.Origin
		for index := range b.Len() {
			if !yield(index, node) {
				return
			}
			for axis := range node {
				if node[axis]++; node[axis] < b.Origin[axis]+b.Size[axis] {
					break
				}
				node[axis] = b.Origin[axis]
			}
		}
	}
}

// Whole is the box of all nodes.
func (s *Space) Whole() Box {
	box := Box{Size: Node{1, 1, 1, 1}}
	for i, axis := range s.axes {
		box.Size[i] = axis.Cells
	}
	return box
}

// TileSize is the size of a full tile. Tiles at the upper edges may be smaller.
func (s *Space) TileSize() Node { return s.tile }

// TileCounts is the number of tiles along each axis, and 1 beyond the space's axes.
func (s *Space) TileCounts() Node {
	counts := s.Whole().Size
	for axis := range counts {
		counts[axis] = (counts[axis] + s.tile[axis] - 1) / s.tile[axis]
	}
	return counts
}

// HasTile reports whether id names a tile of the space.
func (s *Space) HasTile(id TileID) bool {
	for axis, count := range s.TileCounts() {
		if id[axis] < 0 || int(id[axis]) >= count {
			return false
		}
	}
	return true
}

// Tile returns the nodes of a tile.
func (s *Space) Tile(id TileID) Box {
	box := s.Whole()
	for axis := range s.axes {
		box.Origin[axis] = int(id[axis]) * s.tile[axis]
		box.Size[axis] = min(s.tile[axis], box.Size[axis]-box.Origin[axis])
	}
	return box
}

// TileOf returns the tile that holds a node.
func (s *Space) TileOf(node Node) TileID {
	var id TileID
	for axis := range s.axes {
		id[axis] = int32(node[axis] / s.tile[axis])
	}
	return id
}

// Tiles yields the tiles that share a node with box, which must lie within the space.
func (s *Space) Tiles(box Box) iter.Seq[TileID] {
	var ids Box
	for axis, size := range s.tile {
		ids.Origin[axis] = box.Origin[axis] / size
		ids.Size[axis] = (box.Origin[axis]+box.Size[axis]-1)/size - ids.Origin[axis] + 1
	}
	return func(yield func(TileID) bool) {
		for _, id := range ids.Nodes() {
			if !yield(TileID{int32(id[0]), int32(id[1]), int32(id[2]), int32(id[3])}) {
				return
			}
		}
	}
}
