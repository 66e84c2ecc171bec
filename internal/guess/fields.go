package guess

import (
	"math"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/internal/observe"
)

var (
	longitudeWords = strings.Fields("longitude lon lng long longitud lngt")
	latitudeWords  = strings.Fields("latitude lat latitud")
	// measureWords name quantities worth a surface, the likeliest first.
	measureWords = strings.Fields(`value latency delay temp temperature speed mag magnitude duration ms fare price amount
		pm concentration rain precipitation pressure humidity depth distance count`)
	// labelWords name numbers that measure nothing.
	labelWords = strings.Fields(`id index code number no nr num observation year month day hour minute second week zip
		zipcode postcode phone key type status version time timestamp date updated tz x y lat lon lng latitude longitude km br`)
	// seriesWords name the field that says what a column called "value" holds.
	seriesWords = strings.Fields("parameter metric variable pollutant measure indicator")
	groupWords  = strings.Fields("service endpoint route host origin category group type name")
)

func (d *draft) choosePlace(all columns) bool {
	lon := all.first(func(c *column) bool { return c.isCalled(longitudeWords...) && c.within(-180, 360) })
	lat := all.first(func(c *column) bool { return c.isCalled(latitudeWords...) && c.within(-180, 180) && c != lon })
	if lon == nil || lat == nil {
		if point := all.first(isPoint); point != nil {
			d.point = take(point)[0]
			d.explain("The place is the point %q.", point.name)
			return true
		}
		if lon, lat = planeOf(all); lon == nil || !looksLikeDegrees(lon, lat) {
			return false
		}
	}
	if !lat.within(-90, 90) && lon.within(-90, 90) {
		lon, lat = lat, lon
		d.explain("Longitude and latitude look swapped, since %q goes beyond ±90.", lon.name)
	}
	d.lonLat = take(lon, lat)
	if !lon.within(-180, 180) {
		d.axes, d.lonLat = d.lonLat, nil
		d.explain("The axes are %q and %q: longitudes that run to 360 cannot go on the map.", lon.name, lat.name)
		return true
	}
	d.explain("The place is longitude %q and latitude %q.", lon.name, lat.name)
	return true
}

func isPoint(c *column) bool {
	return !c.isNumeric() && c.mostly(func(text []byte) bool {
		lon, lat, ok := observe.ParsePoint(text)
		return ok && math.Abs(lon) <= 180 && math.Abs(lat) <= 90
	})
}

// planeOf returns two columns that are named as coordinates, or two nils.
func planeOf(all columns) (x, y *column) {
	named := func(words ...string) *column {
		return all.first(func(c *column) bool { return c.isCalled(words...) && c.isNumeric() && c.distinct > 1 })
	}
	x, y = named(append([]string{"x", "easting"}, longitudeWords...)...), named(append([]string{"y", "northing"}, latitudeWords...)...)
	if x == nil || y == nil || x == y {
		return nil, nil
	}
	return x, y
}

// looksLikeDegrees holds for a small patch far from the origin, which other planes seldom are.
func looksLikeDegrees(x, y *column) bool {
	const widest = 5
	spread := func(c *column) float64 { return quantile(c.numbers, 0.95) - quantile(c.numbers, 0.05) }
	return x.within(-180, 180) && y.within(-80, 80) && max(spread(x), spread(y)) < widest &&
		math.Hypot(quantile(x.numbers, 0.5), quantile(y.numbers, 0.5)) > 4*widest
}

func (d *draft) chooseAxes(all columns) bool {
	if x, y := planeOf(all); x != nil {
		d.axes = take(x, y)
		d.explain("The axes are %q and %q, which do not look like degrees.", x.name, y.name)
		return true
	}
	axis := all.best(measureWords, isMeasure)
	if axis == nil {
		axis = all.first(func(c *column) bool { return c.isNumeric() && c.distinct > 1 })
	}
	if axis == nil {
		return false
	}
	d.axes = take(axis)
	d.explain("No field looks like a place, so the surface is the distribution of %q.", axis.name)
	if group := all.best(groupWords, isGroup); group != nil {
		d.extras = append(d.extras, extra{key: take(group)[0], keys: group.distinct})
		d.explain("A second layer has one distribution for each %q.", group.name)
	}
	return true
}

func isMeasure(c *column) bool {
	if !c.isNumeric() || c.distinct < 3 {
		return false
	}
	if c.isCalled("id") || c.isCalled(labelWords...) && !c.isCalled(measureWords...) {
		return false
	}
	// Whole numbers that never repeat are most likely serial numbers.
	whole := !slices.ContainsFunc(c.numbers, func(x float64) bool { return x != math.Trunc(x) })
	return c.isCalled(measureWords...) || !whole || c.distinct < len(c.numbers)
}

func isGroup(c *column) bool {
	const mostKeys = 250
	return !c.isNumeric() && c.distinct > 1 && c.distinct <= mostKeys && 10*c.distinct <= c.filled && 10*c.filled >= 9*len(c.texts)
}

// chooseValues adds regressions to a surface of two dimensions: a vector if there is one, and one
// other measure.
func (d *draft) chooseValues(all columns) {
	if len(d.axes) == 1 {
		return
	}
	u := all.first(func(c *column) bool { return c.isCalled("u", "zonal", "eastward", "vx") && c.isNumeric() })
	v := all.first(func(c *column) bool { return c.isCalled("v", "meridional", "northward", "vy") && c.isNumeric() })
	if u != nil && v != nil && u != v {
		d.extras = append(d.extras, extra{values: take(u, v)})
		d.explain("A layer shows the local mean of the vector %q, %q.", u.name, v.name)
	}
	value := all.best(measureWords, func(c *column) bool { return isMeasure(c) && 2*c.filled > len(c.texts) })
	if value == nil {
		return
	}
	layer := extra{values: take(value)}
	if series := all.first(func(c *column) bool { return c.isCalled(seriesWords...) && isGroup(c) }); series != nil && value.isCalled("value") {
		layer.key = take(series)[0]
		d.explain("A layer shows the local mean of %q, for each %q.", value.name, series.name)
	} else {
		d.explain("A layer shows the local mean of %q.", value.name)
	}
	d.extras = append(d.extras, layer)
}
