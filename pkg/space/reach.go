package space

import "math"

// farAway is where positions beyond an open edge are cut off, so that they convert to integers.
const farAway = 1e15

// Locate converts a point's coordinates to positions, one per axis, after wrapping. stretch is the
// factor by which distances at the point are longer, in cells, than at the equator: 1 on a grid.
//
// ok is false for a point that the space refuses: one that is not finite, beyond a reflecting edge,
// or off the map. A point beyond an open edge is located.
func (s *Space) Locate(positions, coordinates []float64) (stretch float64, ok bool) {
	if s.isMap {
		lon, lat := coordinates[0], coordinates[1]
		if !(math.Abs(lon) <= 180 && math.Abs(lat) <= MaxLatitude) {
			return 0, false
		}
		southing, stretch := mercator(lat)
		pixels := float64(s.axes[0].Cells)
		positions[0], positions[1] = (lon+180)/360*pixels-0.5, southing*pixels-0.5
		return stretch, true
	}
	for i := range s.axes {
		axis, x := &s.axes[i], coordinates[i]
		if x >= axis.Min && x <= axis.Max {
			positions[i] = (x-axis.Min)*(float64(axis.Cells)/(axis.Max-axis.Min)) - 0.5
		} else if positions[i], ok = axis.locateBeyond(x); !ok {
			return 0, false
		}
	}
	return 1, true
}

func (a *Axis) locateBeyond(x float64) (position float64, ok bool) {
	if math.IsNaN(x) || math.IsInf(x, 0) || x < a.Min && a.Boundary.reflectsMin() || x > a.Max && a.Boundary.reflectsMax() {
		return 0, false
	}
	length, offset := a.Max-a.Min, x-a.Min
	if a.Boundary == Wrap {
		offset = math.Mod(math.Mod(x, length)-math.Mod(a.Min, length)+2*length, length)
	}
	return max(-farAway, min(farAway, offset/length*float64(a.Cells)-0.5)), true
}

// Span is the nodes First to Last along an axis, under one image of a point at position Centre.
type Span struct {
	First, Last int
	Centre      float64
}

// AppendSpans appends the nodes in (c − reach, c + reach] for each image c of a position: the point
// itself, its mirror images in reflecting edges, and its copies around a wrapping axis. Images that
// reach no node are left out.
func (s *Space) AppendSpans(spans []Span, axis int, position, reach float64) []Span {
	a := &s.axes[axis]
	cells := float64(a.Cells)
	add := func(centre float64) {
		first, last := max(math.Floor(centre-reach)+1, 0), min(math.Floor(centre+reach), cells-1)
		if first <= last {
			spans = append(spans, Span{int(first), int(last), centre})
		}
	}
	add(position)
	if a.Boundary.reflectsMin() {
		add(-1 - position)
	}
	if a.Boundary.reflectsMax() {
		add(2*cells - 1 - position)
	}
	// Near a pole, a wide kernel can go round the map more than once.
	for turn := cells; a.Boundary == Wrap && turn < cells+reach; turn += cells {
		add(position - turn)
		add(position + turn)
	}
	return spans
}
