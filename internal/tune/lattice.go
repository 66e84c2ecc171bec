package tune

import (
	"math"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// nodeSpacing is the distance between a lattice's nodes, in deviations of its Gaussian. Sums over
	// such nodes give the Gaussian's mass and mean to 3·10⁻⁵.
	nodeSpacing = 4.0 / 3
	// gaussianReach is where the Gaussian is cut off, in deviations: five nodes to an axis.
	gaussianReach = 2.5 * nodeSpacing
)

// kmPerDegree is the length of a degree of latitude.
var kmPerDegree = space.PixelSize(0) * 256 / 360

// strides mix a node's indices into one 64-bit name.
var strides = [space.MaxAxes]uint64{1, 0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f, 0xd6e8feb86659fd93}

// A tap is the part of a point's kernel that falls to one node.
type tap struct {
	node uint64
	mass float64
}

// A lattice stands in for the layer's grid. Its spacing follows the bandwidth, so that every
// candidate costs the same, however wide.
type lattice interface {
	// taps returns the nodes that a Gaussian around a place reaches, each once, with masses that add
	// up to 1. The result is valid until the next call.
	taps(at place) []tap
	// cellVolume is the volume around a node.
	cellVolume() float64
}

// newLattice returns a lattice for a Gaussian with the given deviations; on a map they are in km.
func newLattice(layer *config.Layer, deviation place) lattice {
	if layer.Map != nil {
		return &globe{spacing: nodeSpacing * deviation[0], bell: newBell(1 / nodeSpacing)}
	}
	g := &grid{}
	for i, axis := range layer.Axes {
		g.rulers = append(g.rulers, newRuler(axis, deviation[i]))
	}
	return g
}

// A bell is a Gaussian, measured in nodes. From node to node it changes by a ratio, and that ratio
// changes by the constant factor bend.
type bell struct{ reach, curvature, bend float64 }

func newBell(deviation float64) bell {
	curvature := 1 / (deviation * deviation)
	return bell{reach: gaussianReach * deviation, curvature: curvature, bend: math.Exp(-curvature)}
}

// A ruler is a row of nodes at origin + (i + ½)·spacing.
type ruler struct {
	origin, spacing float64
	bell
	// period is the number of nodes after which indices repeat, or 0. With mirror, −1−i is node i.
	period int64
	mirror bool
}

func newRuler(axis space.Axis, deviation float64) ruler {
	r := ruler{origin: axis.Min, spacing: nodeSpacing * deviation, mirror: reflectsMin(axis) || reflectsMax(axis)}
	if axis.Boundary == space.ReflectMax {
		r.origin = axis.Max
	}
	if axis.Boundary == space.Wrap || axis.Boundary == space.Reflect {
		nodes := math.Ceil((axis.Max - axis.Min) / r.spacing)
		r.spacing, r.period = (axis.Max-axis.Min)/nodes, int64(nodes)
		if r.mirror {
			r.period *= 2
		}
	}
	r.bell = newBell(deviation / r.spacing)
	return r
}

// appendTaps appends the taps of a coordinate, whose nodes are named by their index.
func (r *ruler) appendTaps(taps []tap, coordinate float64) []tap {
	position := (coordinate-r.origin)/r.spacing - 0.5
	if r.period > 0 && math.Abs(position) > float64(r.period) {
		position = math.Mod(position, float64(r.period))
	}
	first, last := int64(math.Ceil(position-r.reach)), int64(math.Floor(position+r.reach))
	folds := r.fold(first) != uint64(first) || r.fold(last) != uint64(last)
	mass, ratio := 1.0, math.Exp((position-float64(first)-0.5)*r.curvature)
	start, total := len(taps), 0.0
	for i := first; i <= last; i++ {
		if folds {
			taps = addTap(taps, start, tap{node: r.fold(i), mass: mass})
		} else {
			taps = append(taps, tap{node: uint64(i), mass: mass})
		}
		total += mass
		mass *= ratio
		ratio *= r.bend
	}
	for i, scale := start, 1/total; i < len(taps); i++ {
		taps[i].mass *= scale
	}
	return taps
}

// addTap appends a tap, or merges it with one from start on that has the same node.
func addTap(taps []tap, start int, t tap) []tap {
	for i := start; i < len(taps); i++ {
		if taps[i].node == t.node {
			taps[i].mass += t.mass
			return taps
		}
	}
	return append(taps, t)
}

func (r *ruler) fold(i int64) uint64 {
	if r.mirror && i < 0 {
		i = -1 - i
	}
	if r.period > 0 && (i < 0 || i >= r.period) {
		i = (i%r.period + r.period) % r.period
	}
	if r.mirror && r.period > 0 {
		i = min(i, r.period-1-i)
	}
	return uint64(i)
}

// grid is the lattice of a layer with axes.
type grid struct {
	rulers              []ruler
	line, product, next []tap
}

func (g *grid) taps(at place) []tap {
	g.product = append(g.product[:0], tap{mass: 1})
	for axis := len(g.rulers) - 1; axis >= 0; axis-- {
		g.line, g.next = g.rulers[axis].appendTaps(g.line[:0], at[axis]), g.next[:0]
		for _, outer := range g.product {
			for _, inner := range g.line {
				g.next = append(g.next, tap{outer.node + inner.node*strides[axis], outer.mass * inner.mass})
			}
		}
		g.product, g.next = g.next, g.product
	}
	return g.product
}

func (g *grid) cellVolume() float64 {
	volume := 1.0
	for _, r := range g.rulers {
		volume *= r.spacing
	}
	return volume
}

// globe is the lattice of a map: evenly spaced parallels, each with as many nodes as keep them that
// same distance apart.
type globe struct {
	spacing            float64 // km
	bell               bell
	parallels, product []tap
}

func (g *globe) taps(at place) []tap {
	degrees := g.spacing / kmPerDegree
	meridian := ruler{spacing: degrees, bell: g.bell}
	g.parallels, g.product = meridian.appendTaps(g.parallels[:0], at[1]), g.product[:0]
	for _, parallel := range g.parallels {
		latitude := (float64(int64(parallel.node)) + 0.5) * degrees
		nodes := max(1, math.Round(360/degrees*math.Cos(latitude*math.Pi/180)))
		circle := ruler{origin: -180, spacing: 360 / nodes, bell: g.bell, period: int64(nodes)}
		start := len(g.product)
		g.product = circle.appendTaps(g.product, at[0])
		for i := start; i < len(g.product); i++ {
			g.product[i].node += parallel.node * strides[1]
			g.product[i].mass *= parallel.mass
		}
	}
	return g.product
}

func (g *globe) cellVolume() float64 { return g.spacing * g.spacing }
