package viewer

import (
	"cmp"
	"net/http"
	"time"

	"github.com/driftmap/driftmap/pkg/snapshot"
)

const defaultHotSpots, maxHotSpots = 10, 1000

var defaultLevels = []float64{0.5, 0.9, 0.95, 0.99}

// moment starts every answer about a surface.
type moment struct {
	AsOf  time.Time `json:"as_of,omitzero"`
	Steps int64     `json:"steps,omitempty"`
}

func momentOf(surface *snapshot.Surface) moment { return moment{surface.Clock(), surface.Steps()} }

func (v *Viewer) value(r *request) (reply, error) {
	point := r.numbers("at")
	if point == nil {
		r.fail("add at=, with a longitude and a latitude or one coordinate for each axis")
	}
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	values, err := surface.At(point...)
	if err != nil {
		return reply{}, err
	}
	byColumn := map[string]number{}
	for i, name := range surface.Columns() {
		byColumn[name] = number(values[i])
	}
	return asJSON(struct {
		moment
		Values map[string]number `json:"values"`
	}{momentOf(surface), byColumn})
}

func (v *Viewer) massInBox(r *request) (reply, error) {
	column, box := r.text("column"), r.numbers("box")
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	dims := surface.Space().Dims()
	if len(box) != 2*dims {
		return reply{}, badRequest("box takes %d numbers: the low corner and then the high one, on a map west,south,east,north", 2*dims)
	}
	total, err := surface.MassInBox(r.Context(), column, box[:dims], box[dims:])
	if err != nil {
		return reply{}, err
	}
	return totalOf(surface, total)
}

func (v *Viewer) massInPolygons(r *request) (reply, error) {
	column := r.text("column")
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	polygons, err := snapshot.ParsePolygons(r.body)
	if err != nil {
		return reply{}, refuse(http.StatusBadRequest, "the body must be GeoJSON with polygons: %v", err)
	}
	total, err := surface.MassInPolygons(r.Context(), column, polygons)
	if err != nil {
		return reply{}, err
	}
	return totalOf(surface, total)
}

func totalOf(surface *snapshot.Surface, total snapshot.Total) (reply, error) {
	answer := struct {
		moment
		Mass number  `json:"mass"`
		Rate *number `json:"rate,omitempty"`
	}{moment: momentOf(surface), Mass: number(total.Mass)}
	if surface.Layer().HalfLife > 0 {
		answer.Rate = new(number(total.Rate))
	}
	return asJSON(answer)
}

type hotSpot struct {
	Point []float64 `json:"point"`
	Value number    `json:"value"`
}

func (v *Viewer) hotSpots(r *request) (reply, error) {
	column, limit := r.text("column"), r.integer("limit", 1, maxHotSpots, defaultHotSpots)
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	found, err := surface.HotSpots(r.Context(), column, limit)
	if err != nil {
		return reply{}, err
	}
	spots := make([]hotSpot, len(found))
	for i, spot := range found {
		spots[i] = hotSpot{spot.Point, number(spot.Value)}
	}
	return asJSON(struct {
		moment
		Column   string    `json:"column"`
		HotSpots []hotSpot `json:"hotspots"`
	}{momentOf(surface), cmp.Or(column, surface.Columns()[0]), spots})
}

type atLevel struct {
	Level float64 `json:"level"`
	Value number  `json:"value"`
}

type probability struct {
	At          float64 `json:"at"`
	Probability number  `json:"probability"`
}

func atLevels(levels []float64, measure func(float64) (float64, error)) ([]atLevel, error) {
	list := make([]atLevel, len(levels))
	for i, level := range levels {
		value, err := measure(level)
		if err != nil {
			return nil, err
		}
		list[i] = atLevel{level, number(value)}
	}
	return list, nil
}

func (v *Viewer) distribution(r *request) (reply, error) {
	column, points := r.text("column"), r.numbers("cdf")
	quantileLevels, tailLevels := r.numbers("quantiles", defaultLevels...), r.numbers("cvar", 0.95)
	surface, err := v.surfaceOf(r)
	if err != nil {
		return reply{}, err
	}
	distribution, err := surface.Distribution(column)
	if err != nil {
		return reply{}, err
	}
	quantiles, quantileErr := atLevels(quantileLevels, distribution.Quantile)
	tails, tailErr := atLevels(tailLevels, distribution.CVaR)
	if err := cmp.Or(quantileErr, tailErr); err != nil {
		return reply{}, err
	}
	cdf := make([]probability, len(points))
	for i, point := range points {
		cdf[i] = probability{point, number(distribution.CDF(point))}
	}
	return asJSON(struct {
		moment
		Mass      number        `json:"mass"`
		Mean      number        `json:"mean"`
		Quantiles []atLevel     `json:"quantiles"`
		CVaR      []atLevel     `json:"cvar"`
		CDF       []probability `json:"cdf"`
	}{momentOf(surface), number(distribution.Mass()), number(distribution.Mean()), quantiles, tails, cdf})
}
