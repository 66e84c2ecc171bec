package snapshot

import (
	"context"
	"iter"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/pkg/space"
)

// Read fills dst with a column's values at the nodes of box, the first axis varying fastest. The box
// must lie within the space, and dst must hold box.Len() numbers.
func (s *Surface) Read(column string, box space.Box, dst []float64) error {
	index, err := s.column(column)
	if err != nil {
		return err
	}
	for axis, size := range s.model.space.Whole().Size {
		if box.Origin[axis] < 0 || box.Size[axis] < 1 || box.Size[axis] > size-box.Origin[axis] {
			return badQuery("the box %v is empty or leaves the space", box)
		}
	}
	if len(dst) != box.Len() {
		return badQuery("room for %d numbers, but the box has %d nodes", len(dst), box.Len())
	}
	s.read(index, box, dst)
	return nil
}

func (s *Surface) read(column int, box space.Box, dst []float64) {
	for id := range s.model.space.Tiles(box) {
		p := s.patchAt(id)
		shared, _ := intersect(box, s.model.space.Tile(id))
		for _, start := range rowStarts(shared) {
			s.readRun(p, column, start, dst[box.Index(start):][:shared.Size[0]])
		}
	}
}

// readRun fills dst with the values of consecutive nodes of one patch, which may be nil. Every
// number that a Surface gives out comes through here.
func (s *Surface) readRun(p *patch, column int, start space.Node, dst []float64) {
	if p == nil {
		fill(dst, s.blank(column))
		return
	}
	m, offset := s.model, p.box.Index(start)
	last := len(m.columns) - 1
	switch {
	case !m.isDensity() && column == last:
		scaleInto(dst, p.planes[column].Values[offset:], p.scale)
	case !m.isDensity():
		copy(dst, p.planes[column].Values[offset:])
		for i, support := range p.planes[last].Values[offset:][:len(dst)] {
			if support*p.scale == 0 {
				dst[i] = math.NaN()
			}
		}
	case m.Layer.Step != nil:
		copy(dst, p.planes[column].Values[offset:])
	default:
		p.readDensity(offset, dst)
		if column > 0 {
			scaleInto(dst, dst, s.ratePerDensity())
		}
	}
}

func (p *patch) readDensity(offset int, dst []float64) {
	if p.planes == nil {
		clear(dst)
	} else {
		scaleInto(dst, p.planes[0].Values[offset:], p.scale)
	}
	if p.bounds != nil {
		p.bounds().clamp(dst, offset)
	}
}

// ratePerDensity is W · ln 2 / half_life, per hour.
func (s *Surface) ratePerDensity() float64 {
	return s.weight * math.Ln2 / s.model.Layer.HalfLife.Hours()
}

// blank is a column's value where there is no patch.
func (s *Surface) blank(column int) float64 {
	if column < len(s.model.columns)-1 && !s.model.isDensity() {
		return math.NaN()
	}
	return 0
}

// Row is a run of consecutive nodes along the first axis.
type Row struct {
	// Start is the first node.
	Start space.Node
	// Columns holds the nodes' values, for each of [Surface.Columns].
	Columns [][]float64
}

// Rows yields the surface in node order, the first axis varying fastest, whatever the tile size. It
// covers all of a density on axes, and otherwise skips the tiles that hold nothing, so it suits a map
// of any zoom. A Row's slices are overwritten by the next.
func (s *Surface) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		row := Row{Columns: make([][]float64, len(s.model.columns))}
		for i := range row.Columns {
			row.Columns[i] = make([]float64, s.model.space.TileSize()[0])
		}
		emit := func(p *patch, start space.Node) bool {
			row.Start = start
			for i := range row.Columns {
				row.Columns[i] = row.Columns[i][:p.box.Size[0]]
				s.readRun(p, i, start, row.Columns[i])
			}
			return yield(row)
		}
		inNodeOrder(s.rowPatches(), space.MaxAxes-1, space.Node{}, emit)
	}
}

// rowPatches adds, for a density on axes, a patch of zeros wherever there is none.
func (s *Surface) rowPatches() []patch {
	grid := s.model.space
	if grid.IsMap() || !s.model.isDensity() {
		return s.patches
	}
	var patches []patch
	zeros := s.model.zeroPlanes()
	for id := range grid.Tiles(grid.Whole()) {
		if p := s.patchAt(id); p != nil {
			patches = append(patches, *p)
		} else {
			patches = append(patches, patch{id: id, box: grid.Tile(id), planes: zeros})
		}
	}
	return patches
}

// inNodeOrder visits each row of patches, which are sorted and agree in their ids above axis, while
// the axes above stand at node. It stops, and returns false, when visit does.
func inNodeOrder(patches []patch, axis int, node space.Node, visit func(*patch, space.Node) bool) bool {
	for len(patches) > 0 {
		first, count := &patches[0], 1
		node[axis] = first.box.Origin[axis]
		if axis == 0 {
			if !visit(first, node) {
				return false
			}
			patches = patches[1:]
			continue
		}
		for count < len(patches) && patches[count].id[axis] == first.id[axis] {
			count++
		}
		for range first.box.Size[axis] {
			if !inNodeOrder(patches[:count], axis-1, node, visit) {
				return false
			}
			node[axis]++
		}
		patches = patches[count:]
	}
	return true
}

// rowStarts yields the first node of each of a box's rows along the first axis.
func rowStarts(box space.Box) iter.Seq2[int, space.Node] {
	box.Size[0] = 1
	return box.Nodes()
}

func intersect(a, b space.Box) (shared space.Box, ok bool) {
	for axis := range space.MaxAxes {
		shared.Origin[axis] = max(a.Origin[axis], b.Origin[axis])
		shared.Size[axis] = min(a.Origin[axis]+a.Size[axis], b.Origin[axis]+b.Size[axis]) - shared.Origin[axis]
		if shared.Size[axis] < 1 {
			return space.Box{}, false
		}
	}
	return shared, true
}

func scaleInto(dst, src []float64, factor float64) {
	floats.ScaleTo(dst, factor, src[:len(dst)])
}

func fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// scan visits, in node order, a column's rows in the patches whose box is wanted; nil wants all.
func (s *Surface) scan(ctx context.Context, column int, wanted func(space.Box) bool, visit func(space.Node, []float64)) error {
	patches := s.patches
	if wanted != nil {
		patches = nil
		for _, p := range s.patches {
			if wanted(p.box) {
				patches = append(patches, p)
			}
		}
	}
	buffer := make([]float64, s.model.space.TileSize()[0])
	inNodeOrder(patches, space.MaxAxes-1, space.Node{}, func(p *patch, start space.Node) bool {
		values := buffer[:p.box.Size[0]]
		s.readRun(p, column, start, values)
		visit(start, values)
		return ctx.Err() == nil
	})
	return ctx.Err()
}
