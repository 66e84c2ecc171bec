package export

import (
	"image"
	"math"
)

// crossing names the side of a cell that a contour crosses: the one from a node to its neighbour
// along x, or along y if vertical.
type crossing struct {
	node     image.Point
	vertical bool
}

// tracer follows one level through a lattice by marching squares. Cells may be added in any order.
type tracer struct {
	level float64
	// position converts a node's indices to the position that it stands for.
	position func(image.Point) [2]float64

	// Every piece of the contour has the higher values on the same side, so pieces join head to tail.
	next    map[crossing]crossing
	entered map[crossing]bool
	points  map[crossing][2]float64
	starts  []crossing // in the order found, which keeps the output deterministic
}

func newTracer(level float64, position func(image.Point) [2]float64) *tracer {
	return &tracer{
		level: level, position: position,
		next: map[crossing]crossing{}, entered: map[crossing]bool{}, points: map[crossing][2]float64{},
	}
}

// cellCorners goes round a cell. Side i lies between corners i and i+1.
var cellCorners = [4]image.Point{{0, 0}, {1, 0}, {1, 1}, {0, 1}}

// add takes the values at the corners of the cell whose first node is origin. None may be NaN.
func (t *tracer) add(origin image.Point, values [4]float64) {
	high := func(corner int) bool { return values[corner%4] >= t.level }
	// Where high and low corners alternate, the centre decides which pair is joined.
	turn := 1
	if (values[0]+values[1]+values[2]+values[3])/4 >= t.level {
		turn = 3
	}
	for side := range 4 {
		if high(side) || !high(side+1) {
			continue
		}
		exit := (side + turn) % 4
		for !high(exit) || high(exit+1) {
			exit = (exit + turn) % 4
		}
		from, to := t.cross(origin, values, side), t.cross(origin, values, exit)
		t.next[from], t.entered[to], t.starts = to, true, append(t.starts, from)
	}
}

func (t *tracer) cross(origin image.Point, values [4]float64, side int) crossing {
	first, second := side, (side+1)%4
	if side >= 2 { // measure from the lower index, as the cell on the other side does
		first, second = second, first
	}
	at := crossing{origin.Add(cellCorners[first]), side%2 == 1}
	a, b := t.position(at.node), t.position(origin.Add(cellCorners[second]))
	part := (t.level - values[first]) / (values[second] - values[first])
	t.points[at] = [2]float64{a[0] + part*(b[0]-a[0]), a[1] + part*(b[1]-a[1])}
	return at
}

// lines joins the pieces, and uses them up. A line that closes ends on its first point.
func (t *tracer) lines() [][][2]float64 {
	var lines [][][2]float64
	for _, closed := range []bool{false, true} {
		for _, at := range t.starts {
			if t.entered[at] != closed {
				continue
			}
			line := [][2]float64{t.points[at]}
			for next, ok := t.next[at]; ok; next, ok = t.next[at] {
				delete(t.next, at)
				if at = next; t.points[at] != line[len(line)-1] {
					line = append(line, t.points[at])
				}
			}
			if len(line) > 1 {
				lines = append(lines, line)
			}
		}
	}
	return lines
}

// traceCells hands each cell of a rectangle of nodes to the tracers whose level it crosses.
func traceCells(tracers []*tracer, nodes image.Rectangle, values []float64) {
	width := nodes.Dx()
	for y := range nodes.Dy() - 1 {
		for x := range width - 1 {
			i := y*width + x
			corners := [4]float64{values[i], values[i+1], values[i+width+1], values[i+width]}
			lo, hi := min(corners[0], corners[1], corners[2], corners[3]), max(corners[0], corners[1], corners[2], corners[3])
			if lo == hi || math.IsNaN(lo) {
				continue
			}
			for _, t := range tracers {
				if lo < t.level && t.level <= hi {
					t.add(nodes.Min.Add(image.Pt(x, y)), corners)
				}
			}
		}
	}
}
