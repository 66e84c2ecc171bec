package snapshot

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/geojson"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	maxPolygonCorners = 200_000
	// maxPolygonLongitude leaves room for the copies of the world that web maps let users draw on.
	maxPolygonLongitude = 3600
	// bandsPerRow is the least number of strips in which a row of cells is integrated.
	bandsPerRow = 8
)

// ParsePolygons returns the polygons of a GeoJSON geometry, feature or collection, for MassInPolygons.
func ParsePolygons(text []byte) ([][][][2]float64, error) {
	polygons, err := geojson.Polygons(text)
	if err != nil {
		return nil, badQuery("%v", err)
	}
	return polygons, nil
}

// MassInPolygons integrates a map's density over the coordinates of a GeoJSON MultiPolygon: polygons
// of rings of [lon, lat], in which every ring after the first is a hole. Polygons that overlap count
// once, and a cell that an edge cuts counts in part.
//
// To cross the antimeridian, split the polygon there, or use longitudes beyond ±180, or let an edge
// jump by more than 180°: it then takes the short way round, unless it runs from −180 to 180.
func (s *Surface) MassInPolygons(ctx context.Context, column string, polygons [][][][2]float64) (Total, error) {
	index, err := s.densityColumn(column)
	if err != nil {
		return Total{}, err
	}
	if !s.model.space.IsMap() {
		return Total{}, badQuery("layer %q is not a map; use a box", s.model.Layer.Name)
	}
	outline, err := s.newOutline(polygons)
	if err != nil {
		return Total{}, err
	}
	mass, row := 0.0, -1
	var bands []band
	err = s.scan(ctx, index, outline.touches, func(start space.Node, values []float64) {
		if start[1] != row {
			row, bands = start[1], outline.bands(ctx, start[1])
		}
		for _, b := range bands {
			mass += b.area * b.inside.integrate(start[0], values)
		}
	})
	return s.total(mass), err
}

// outline sweeps over the edges of polygons from north to south.
type outline struct {
	grid            *space.Space
	waiting, active []polygonEdge // waiting is sorted by top
	// corners holds the corners' distances from the map's top in cells, sorted.
	corners []float64
	columns spans
}

// polygonEdge is straight in longitude and latitude, as GeoJSON has it.
type polygonEdge struct {
	polygon      int
	top, bottom  float64 // in cells
	north, south [2]float64
}

// band is a strip of one row with no corner inside it, so that its middle line stands for it.
type band struct {
	area   float64 // of one cell's part of the strip
	inside spans
}

func (s *Surface) newOutline(polygons [][][][2]float64) (*outline, error) {
	o := &outline{grid: s.model.space}
	west, east := math.Inf(1), math.Inf(-1)
	for index, polygon := range polygons {
		rings, err := unwrapPolygon(polygon)
		if err != nil {
			return nil, err
		}
		for _, ring := range rings {
			if len(o.corners)+len(ring) > maxPolygonCorners {
				return nil, badQuery("the polygons have more than %d corners", maxPolygonCorners)
			}
			for i, corner := range ring {
				west, east = min(west, corner[0]), max(east, corner[0])
				o.corners = append(o.corners, s.edge(1, corner[1]))
				north, south := corner, ring[(i+1)%len(ring)]
				if north[1] < south[1] {
					north, south = south, north
				}
				o.waiting = append(o.waiting, polygonEdge{index, s.edge(1, north[1]), s.edge(1, south[1]), north, south})
			}
		}
	}
	if len(o.corners) == 0 {
		return nil, badQuery("there is no polygon")
	}
	slices.Sort(o.corners)
	slices.SortFunc(o.waiting, func(a, b polygonEdge) int { return cmp.Compare(a.top, b.top) })
	o.columns = o.addLongitudes(nil, west, east)
	return o, nil
}

func (o *outline) addLongitudes(to spans, west, east float64) spans {
	return to.addWrapped(o.grid.Position(0, west)+0.5, o.grid.Position(0, east)+0.5, float64(o.grid.Axis(0).Cells))
}

func (o *outline) touches(box space.Box) bool {
	rows := spans{{o.corners[0], o.corners[len(o.corners)-1]}}
	return rows.overlap(box.Origin[1], box.Size[1]) > 0 && o.columns.overlap(box.Origin[0], box.Size[0]) > 0
}

// bands cuts a row into strips. Rows must be asked for in rising order.
func (o *outline) bands(ctx context.Context, row int) []band {
	first, _ := slices.BinarySearch(o.corners, float64(row))
	last, _ := slices.BinarySearch(o.corners, float64(row+1))
	// Thinning the corners bounds the memory that a row can take, at the cost of some exactness.
	const maxCuts = 64
	var cuts []float64
	corners := slices.Compact(slices.Clone(o.corners[first:last]))
	for i := 0; i < len(corners); i += 1 + len(corners)/maxCuts {
		cuts = append(cuts, corners[i])
	}
	for i := range bandsPerRow + 1 {
		cuts = append(cuts, float64(row)+float64(i)/bandsPerRow)
	}
	slices.Sort(cuts)
	cuts = slices.Compact(cuts)

	var bands []band
	area := o.grid.CellVolume(space.Node{0, row})
	for i := 1; i < len(cuts) && ctx.Err() == nil; i++ {
		bands = append(bands, band{area * (cuts[i] - cuts[i-1]), o.inside((cuts[i-1] + cuts[i]) / 2)})
	}
	return bands
}

// inside returns the part of a parallel, y cells from the map's top, that is in any polygon.
func (o *outline) inside(y float64) spans {
	for len(o.waiting) > 0 && o.waiting[0].top <= y {
		o.active, o.waiting = append(o.active, o.waiting[0]), o.waiting[1:]
	}
	o.active = slices.DeleteFunc(o.active, func(e polygonEdge) bool { return e.bottom <= y })

	type crossing struct {
		polygon int
		lon     float64
	}
	lat := o.grid.Coordinate(1, y-0.5)
	crossings := make([]crossing, len(o.active))
	for i, e := range o.active {
		along := min(max((e.north[1]-lat)/(e.north[1]-e.south[1]), 0), 1)
		crossings[i] = crossing{e.polygon, e.north[0] + along*(e.south[0]-e.north[0])}
	}
	slices.SortFunc(crossings, func(a, b crossing) int {
		return cmp.Or(cmp.Compare(a.polygon, b.polygon), cmp.Compare(a.lon, b.lon))
	})
	var inside spans
	for i := 1; i < len(crossings); i += 2 {
		inside = o.addLongitudes(inside, crossings[i-1].lon, crossings[i].lon)
	}
	return inside.union()
}

// union merges the spans that overlap, in place.
func (s spans) union() spans {
	slices.SortFunc(s, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	merged := s[:0]
	for _, part := range s {
		if last := len(merged) - 1; last >= 0 && part.from <= merged[last].to {
			merged[last].to = max(merged[last].to, part.to)
		} else {
			merged = append(merged, part)
		}
	}
	return merged
}

// unwrapPolygon returns the rings with longitudes that do not jump, and the holes in the same copy
// of the world as the outer ring.
func unwrapPolygon(polygon [][][2]float64) ([][][2]float64, error) {
	rings := make([][][2]float64, len(polygon))
	west, east := math.Inf(1), math.Inf(-1)
	for i, given := range polygon {
		ring, err := unwrapRing(given)
		if err != nil {
			return nil, err
		}
		shift := 0.0
		if lon := ring[0][0]; i > 0 && (lon < west || lon > east) {
			shift = west + floorMod(lon-west, 360) - lon
		}
		for j := range ring {
			ring[j][0] += shift
			if i == 0 {
				west, east = min(west, ring[j][0]), max(east, ring[j][0])
			}
		}
		rings[i] = ring
	}
	return rings, nil
}

func unwrapRing(given [][2]float64) ([][2]float64, error) {
	if len(given) < 3 {
		return nil, badQuery("a polygon's ring needs at least 3 corners, not %d", len(given))
	}
	ring, unwrapped := slices.Clone(given), false
	for _, corner := range ring {
		if !(math.Abs(corner[0]) <= maxPolygonLongitude && math.Abs(corner[1]) <= 90) {
			return nil, badQuery("%v is not a [longitude, latitude]", corner)
		}
		unwrapped = unwrapped || math.Abs(corner[0]) > 180
	}
	if unwrapped {
		return ring, nil
	}
	shift := 0.0
	for i, corner := range given {
		ring[i][0] += shift
		if jump := given[(i+1)%len(given)][0] - corner[0]; 180 < math.Abs(jump) && math.Abs(jump) < 360 {
			shift -= math.Copysign(360, jump)
		}
	}
	if shift != 0 {
		// Taken the short way round, the ring would not close: it means its longitudes as they stand.
		return slices.Clone(given), nil
	}
	return ring, nil
}
