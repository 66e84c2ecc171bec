package constraint

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/pkg/space"
)

// maxRaisedNodes caps the nodes of a map that lower bounds may lift off zero. All are stored.
const maxRaisedNodes = 1 << 26

type coverage int

const (
	coversNone coverage = iota
	coversSome          // or undecided, which a box of one node never is
	coversAll
)

// area is a set of nodes.
type area interface {
	cover(box space.Box) coverage
	// mark sets inside[i] for each of the box's nodes that is in the area.
	mark(box space.Box, inside []bool)
	// cut says where to split a box that the area covers in part: before this node along this axis.
	cut(box space.Box) (axis, node int)
	// hull returns boxes that hold all of the area.
	hull() []space.Box
}

type region struct {
	setting string
	area    area
	outside bool
	bounds  limits
}

func (r *region) cover(box space.Box) coverage {
	if r.outside {
		return coversAll - r.area.cover(box)
	}
	return r.area.cover(box)
}

func (f *Feasible) addRegions(spec Spec) error {
	for i, given := range spec.Regions {
		r, err := f.newRegion(fmt.Sprintf("regions[%d]", i), given)
		if err != nil {
			return err
		}
		f.regions = append(f.regions, r)
	}
	if err := f.findConflict(f.space.Whole(), f.regions); err != nil {
		return err
	}
	if f.density {
		return f.findRaised()
	}
	return nil
}

func (f *Feasible) newRegion(setting string, given Region) (r region, err error) {
	r = region{setting: setting, outside: given.Outside}
	switch {
	case len(given.Min) == 0 && len(given.Max) == 0:
		return r, refuse(setting, "constrains nothing; give min or max")
	case (len(given.Box) == 0) == (len(given.Polygons) == 0):
		return r, refuse(setting, "needs either a box or GeoJSON polygons")
	case len(given.Box) > 0:
		r.area, err = newBlocks(setting+".box", given.Box, f.space)
	default:
		r.area, err = newPolygons(setting+".geojson", given.Polygons, f.space)
	}
	if err == nil {
		r.bounds, err = newLimits(setting+".", given.Min, given.Max, len(f.bounds.lo))
	}
	return r, err
}

// findConflict looks for a node of box at which the regions leave nothing feasible. It splits the
// box only while the regions that may reach into it contradict one another.
func (f *Feasible) findConflict(box space.Box, candidates []region) error {
	var reaching []region
	var cutting area
	bounds := f.bounds.tiled(1)
	for _, r := range candidates {
		covered := r.cover(box)
		if covered == coversNone {
			continue
		}
		if covered == coversSome {
			cutting = r.area
		}
		reaching = append(reaching, r)
		bounds.tighten(r.bounds)
	}
	if len(reaching) == 0 || f.admits(bounds) {
		return nil
	}
	if cutting == nil {
		return f.describeConflict(box.Origin, reaching)
	}
	axis, node := cutting.cut(box)
	lower, upper := box, box
	lower.Size[axis] = node - box.Origin[axis]
	upper.Origin[axis], upper.Size[axis] = node, box.Size[axis]-lower.Size[axis]
	if err := f.findConflict(lower, reaching); err != nil {
		return err
	}
	return f.findConflict(upper, reaching)
}

func (f *Feasible) describeConflict(node space.Node, regions []region) error {
	others := "the layer's other constraints"
	bounds, last := f.bounds.tiled(1), 0
	for bounds.tighten(regions[0].bounds); f.admits(bounds); bounds.tighten(regions[last].bounds) {
		others += " and " + regions[last].setting
		last++
	}
	return refuse(regions[last].setting, "contradicts %s at %s, so nothing is feasible there; loosen the bounds or move the region",
		others, f.place(node))
}

func (f *Feasible) place(node space.Node) string {
	parts := make([]string, f.space.Dims())
	for axis := range parts {
		parts[axis] = fmt.Sprintf("%s = %.8g", f.space.Axis(axis).Field, f.space.Coordinate(axis, float64(node[axis])))
	}
	return strings.Join(parts, ", ")
}

func (f *Feasible) findRaised() error {
	const everywhere = "a positive min would lift a density off zero over the whole world; give it in a region, without outside"
	whole := []space.Box{f.space.Whole()}
	if f.bounds.lo[0] > 0 {
		if f.raised = whole; f.space.IsMap() {
			return refuse("min", everywhere)
		}
		return nil
	}
	nodes := 0.0
	for _, r := range f.regions {
		if r.bounds.lo[0] <= 0 {
			continue
		}
		if r.outside {
			if f.raised = whole; f.space.IsMap() {
				return refuse(r.setting+".min", everywhere)
			}
			return nil
		}
		for _, box := range r.area.hull() {
			f.raised = append(f.raised, box)
			nodes += float64(box.Size[0]) * float64(box.Size[1])
		}
		if f.space.IsMap() && nodes > maxRaisedNodes {
			return refuse(r.setting+".min", "lifts up to %.3g pixels off zero, and at most %d can be kept; use a smaller region or a lower zoom", nodes, maxRaisedNodes)
		}
	}
	return nil
}

// blocks is an area of disjoint boxes: one, unless it crosses the seam of a wrapping axis.
type blocks []space.Box

func newBlocks(setting string, intervals map[string][2]float64, s *space.Space) (blocks, error) {
	boxes := blocks{s.Whole()}
	for _, field := range slices.Sorted(maps.Keys(intervals)) {
		axis, err := axisOf(setting, field, s)
		if err != nil {
			return nil, err
		}
		from, to := intervals[field][0], intervals[field][1]
		parts := [][2]float64{{from, to}}
		if from > to && s.Axis(axis).Boundary == space.Wrap {
			parts = [][2]float64{{from, math.Inf(1)}, {math.Inf(-1), to}}
		} else if !(from <= to) {
			return nil, refuse(setting, "%s runs from %v to %v; give the lower end first", field, from, to)
		}
		var narrowed blocks
		for _, part := range parts {
			for _, box := range boxes {
				if box.Origin[axis], box.Size[axis] = nodesBetween(s, axis, part[0], part[1]); box.Size[axis] > 0 {
					narrowed = append(narrowed, box)
				}
			}
		}
		boxes = narrowed
	}
	return boxes, nil
}

func axisOf(setting, field string, s *space.Space) (int, error) {
	fields := make([]string, s.Dims())
	for axis := range fields {
		if fields[axis] = s.Axis(axis).Field; fields[axis] == field {
			return axis, nil
		}
	}
	return 0, refuse(setting, "%q is not an axis; the axes are %s", field, strings.Join(fields, ", "))
}

// nodesBetween returns the nodes whose coordinates lie in a closed interval. An end that names a
// node's coordinate takes the node in, however either was rounded.
func nodesBetween(s *space.Space, axis int, from, to float64) (first, count int) {
	const slack = 1e-9 // cells
	a := s.Axis(axis)
	from, to = s.Position(axis, clamp(from, a.Min, a.Max)), s.Position(axis, clamp(to, a.Min, a.Max))
	first = max(0, int(math.Ceil(min(from, to)-slack)))
	last := min(a.Cells-1, int(math.Floor(max(from, to)+slack)))
	return first, max(0, last-first+1)
}

func intersect(a, b space.Box) (space.Box, bool) {
	for axis := range a.Origin {
		end := min(a.Origin[axis]+a.Size[axis], b.Origin[axis]+b.Size[axis])
		a.Origin[axis] = max(a.Origin[axis], b.Origin[axis])
		if a.Size[axis] = end - a.Origin[axis]; a.Size[axis] <= 0 {
			return a, false
		}
	}
	return a, true
}

func (b blocks) cover(box space.Box) coverage {
	for _, block := range b {
		if common, ok := intersect(block, box); ok && common == box {
			return coversAll
		} else if ok {
			return coversSome
		}
	}
	return coversNone
}

func (b blocks) mark(box space.Box, inside []bool) {
	for _, block := range b {
		if common, ok := intersect(block, box); ok {
			for _, node := range common.Nodes() {
				inside[box.Index(node)] = true
			}
		}
	}
}

func (b blocks) cut(box space.Box) (axis, node int) {
	for _, block := range b {
		common, ok := intersect(block, box)
		for axis := 0; ok && axis < space.MaxAxes; axis++ {
			if common.Origin[axis] > box.Origin[axis] {
				return axis, common.Origin[axis]
			}
			if common.Size[axis] < box.Size[axis] {
				return axis, common.Origin[axis] + common.Size[axis]
			}
		}
	}
	panic("constraint: cut of a box that the area does not cover in part")
}

func (b blocks) hull() []space.Box { return b }
