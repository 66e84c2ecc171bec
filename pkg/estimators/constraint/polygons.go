package constraint

import (
	"cmp"
	"math"
	"slices"

	"github.com/driftmap/driftmap/pkg/space"
)

// polygons is the union of polygons with holes, on a map. As in GeoJSON, edges are straight in
// longitude and latitude. A node is in a polygon if a ray from it crosses the polygon's rings an odd
// number of times, so rings may run either way, and polygons that share an edge share no node.
type polygons struct {
	space *space.Space
	hulls []space.Box
	// bands holds the edges that reach each of some equal ranges of latitude from south to north.
	bands        [][]edge
	south, north float64
}

// edge runs northwards from (lon0, lat0) to (lon1, lat1).
type edge struct {
	lon0, lat0, lon1, lat1 float64
	polygon                int
}

func (e *edge) lonAt(lat float64) float64 {
	return e.lon0 + (e.lon1-e.lon0)*((lat-e.lat0)/(e.lat1-e.lat0))
}

func newPolygons(setting string, given [][][][2]float64, s *space.Space) (*polygons, error) {
	if !s.IsMap() {
		return nil, refuse(setting, "polygons need a map layer; on axes, use box")
	}
	p := &polygons{space: s, south: 90, north: -90}
	var edges []edge
	for i, rings := range given {
		start := len(edges)
		for _, ring := range rings {
			if len(ring) < 3 {
				return nil, refuse(setting, "polygon %d has a ring of %d points; a ring needs at least 3", i+1, len(ring))
			}
			for j, a := range ring {
				// Published outlines often overshoot the antimeridian and the poles by a rounding error.
				if !(math.Abs(a[0]) <= 180.001 && math.Abs(a[1]) <= 90.001) {
					return nil, refuse(setting, "polygon %d has the point %v, which is not [longitude, latitude] in degrees; convert the file to WGS 84", i+1, a)
				}
				b := ring[(j+1)%len(ring)]
				if a[1] > b[1] {
					a, b = b, a
				}
				edges = append(edges, edge{a[0], a[1], b[0], b[1], i})
			}
		}
		p.addHull(edges[start:])
	}
	p.index(edges)
	return p, nil
}

func (p *polygons) addHull(edges []edge) {
	west, east, south, north := 180.0, -180.0, 90.0, -90.0
	for _, e := range edges {
		west, east = min(west, e.lon0, e.lon1), max(east, e.lon0, e.lon1)
		south, north = min(south, e.lat0), max(north, e.lat1)
	}
	p.south, p.north = min(p.south, south), max(p.north, north)
	box := p.space.Whole()
	box.Origin[0], box.Size[0] = nodesBetween(p.space, 0, west, east)
	box.Origin[1], box.Size[1] = nodesBetween(p.space, 1, south, north)
	if len(edges) > 0 && box.Size[0] > 0 && box.Size[1] > 0 {
		p.hulls = append(p.hulls, box)
	}
}

// index chooses as many bands as leave an edge in about two of them on average.
func (p *polygons) index(edges []edge) {
	if !(p.south < p.north) {
		p.hulls = nil
		return
	}
	climb := 0.0
	for _, e := range edges {
		climb += (e.lat1 - e.lat0) / (p.north - p.south)
	}
	p.bands = make([][]edge, 1+int(float64(len(edges))/max(2, climb)))
	for _, e := range edges {
		for band := p.band(e.lat0); band <= p.band(e.lat1); band++ {
			p.bands[band] = append(p.bands[band], e)
		}
	}
}

func (p *polygons) band(lat float64) int {
	count := float64(len(p.bands))
	return int(clamp((lat-p.south)/(p.north-p.south)*count, 0, count-1))
}

func (p *polygons) cover(box space.Box) coverage {
	if blocks(p.hulls).cover(box) == coversNone {
		return coversNone
	}
	corner := space.Box{Origin: box.Origin, Size: space.Node{1, 1, 1, 1}}
	if box != corner && p.edgeEnters(box) {
		return coversSome
	}
	var inside [1]bool
	if p.mark(corner, inside[:]); inside[0] {
		return coversAll
	}
	return coversNone
}

// edgeEnters reports whether an edge comes within a quarter of a pixel of the box's nodes.
func (p *polygons) edgeEnters(box space.Box) bool {
	ends := func(axis int) (float64, float64) {
		first := float64(box.Origin[axis])
		return p.space.Coordinate(axis, first-0.25), p.space.Coordinate(axis, first+float64(box.Size[axis])-0.75)
	}
	west, east := ends(0)
	north, south := ends(1)
	for _, band := range p.bands[p.band(south) : p.band(north)+1] {
		for i := range band {
			e := &band[i]
			if e.lat1 < south || e.lat0 > north {
				continue
			}
			a, b := e.lon0, e.lon1
			if e.lat0 < e.lat1 {
				a, b = e.lonAt(max(south, e.lat0)), e.lonAt(min(north, e.lat1))
			}
			if min(a, b) <= east && max(a, b) >= west {
				return true
			}
		}
	}
	return false
}

type crossing struct{ polygon, column int }

func (p *polygons) mark(box space.Box, inside []bool) {
	var crossings []crossing
	width := box.Size[0]
	for row := range box.Size[1] {
		lat := p.space.Coordinate(1, float64(box.Origin[1]+row))
		crossings = crossings[:0]
		for _, e := range p.bands[p.band(lat)] {
			if e.lat0 <= lat && lat < e.lat1 {
				column := int(math.Ceil(p.space.Position(0, e.lonAt(lat)))) - box.Origin[0]
				crossings = append(crossings, crossing{e.polygon, min(max(column, 0), width)})
			}
		}
		slices.SortFunc(crossings, func(a, b crossing) int {
			return cmp.Or(a.polygon-b.polygon, a.column-b.column)
		})
		for i := 0; i < len(crossings); i += 2 {
			for column := crossings[i].column; column < crossings[i+1].column; column++ {
				inside[row*width+column] = true
			}
		}
	}
}

func (p *polygons) cut(box space.Box) (axis, node int) {
	if box.Size[1] > box.Size[0] {
		axis = 1
	}
	return axis, box.Origin[axis] + box.Size[axis]/2
}

func (p *polygons) hull() []space.Box { return p.hulls }
