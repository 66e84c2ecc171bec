package guess

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// chooseScales picks by rules of thumb that make a good first picture. They claim no optimality.
func (d *draft) chooseScales(m *measurements) {
	remembered := d.chooseHalfLife(m)
	if len(d.axes) > 0 {
		d.chooseGrid(m, remembered)
	} else {
		d.chooseMapBandwidth(m, remembered)
	}
	d.explain("These are rules of thumb; driftmap tune measures which bandwidth and half-life predict best.")
}

var durationUnits = []struct {
	name   string
	length time.Duration
}{{"ms", time.Millisecond}, {"s", time.Second}, {"m", time.Minute}, {"h", time.Hour}, {"d", 24 * time.Hour}}

// chooseHalfLife returns about how many records stand behind the surface at any one time.
func (d *draft) chooseHalfLife(m *measurements) float64 {
	count := float64(m.sample.seen)
	first, last := m.timeSpan()
	if d.halfLife = "never"; len(d.time) == 0 || first == last {
		return count
	}
	wanted := 1500.0
	if len(d.axes) == 1 {
		wanted = 300
	}
	// A half-life under the step between times would make the surface flicker.
	step := last - first
	times := slices.Compact(m.times())
	for i := 1; i < len(times); i++ {
		step = min(step, times[i]-times[i-1])
	}
	length := max((last-first)*min(max(wanted/count, 1.0/500), 0.25), step, float64(time.Millisecond))
	d.halfLife = duration(length)
	for i := range d.extras {
		if e := &d.extras[i]; e.keys > 0 {
			e.halfLife = duration(max(length, min(length*float64(e.keys), (last-first)/2)))
		}
	}
	remembered := count * length / (last - first)
	d.explain("The half-life is %s, in which about %s of the %d usable records arrive.", d.halfLife, number(math.Ceil(round(remembered))), m.sample.seen)
	return remembered
}

const kmPerDegree = 111.195

func (d *draft) chooseMapBandwidth(m *measurements, remembered float64) {
	if d.skipZero = m.zeros > 0; d.skipZero {
		d.explain("The %d places at (0, 0) are skipped as unknown.", m.zeros)
	}
	bulk := func(sorted []float64) float64 { return quantile(sorted, 0.95) - quantile(sorted, 0.05) }
	lats := m.coordinates(1)
	acrossDateLine := m.sorted(func(o observation) float64 { return math.Mod(o.place[0]+360, 360) })
	width := min(bulk(m.coordinates(0)), bulk(acrossDateLine)) * math.Cos(quantile(lats, 0.5)*math.Pi/180)
	extent := cmp.Or(max(width, bulk(lats))*kmPerDegree, 5)

	bandwidth := min(max(extent/70*min(max(math.Pow(remembered/1500, -1.0/3), 1), 5), 0.002), 150)
	d.bandwidth = distance(bandwidth)
	d.explain("The bandwidth is %s, for places that mostly lie within %s.", d.bandwidth, distance(extent))
	// A mean needs neighbours: it should reach from one station to the next.
	if wider := distance(min(max(bandwidth, 1.5*neighbourDistance(m)), 10*bandwidth, 400)); wider != d.bandwidth && len(d.extras) > 0 {
		d.valueBandwidth = wider
		d.explain("Means use %s, to bridge the gaps between places.", wider)
	}
}

// neighbourDistance is the median distance, in km, from a place to the nearest other.
func neighbourDistance(m *measurements) float64 {
	var nearest []float64
	all := m.sample.kept
	for i := 0; i < len(all); i += 1 + len(all)/200 {
		shrink, least := math.Cos(all[i].place[1]*math.Pi/180), math.Inf(1)
		for _, other := range all {
			if degrees := math.Hypot((other.place[0]-all[i].place[0])*shrink, other.place[1]-all[i].place[1]); degrees > 0 {
				least = min(least, degrees)
			}
		}
		nearest = append(nearest, least*kmPerDegree)
	}
	slices.Sort(nearest)
	return quantile(nearest, 0.5)
}

func (d *draft) chooseGrid(m *measurements, remembered float64) {
	const cells = 200
	var bandwidths []string
	for axis, field := range d.axes {
		values := m.coordinates(axis)
		low, high := quantile(values, 0.002), quantile(values, 0.99)
		length := cmp.Or(high-low, math.Abs(high), 1)
		// Silverman's rule, with the spread taken from the quartiles so that a long tail does not blur all.
		spread := cmp.Or((quantile(values, 0.75)-quantile(values, 0.25))/1.349, length/6)
		bandwidth := 0.9 * spread * math.Pow(max(1, remembered), -1/float64(len(d.axes)+4))

		unit, margin, boundary := round(length/10), max(length/10, 3*bandwidth), ""
		low, high = math.Floor((low-margin)/unit)*unit, math.Ceil((high+margin)/unit)*unit
		if low < 0 && values[0] >= 0 && len(d.axes) == 1 {
			low, boundary = 0, ", boundary: reflect-min"
		}
		bandwidths = append(bandwidths, number(round(max(bandwidth, 1.5*(high-low)/cells))))
		d.ranges = append(d.ranges, fmt.Sprintf("min: %s, max: %s, cells: %d%s", number(low), number(high), cells, boundary))
		d.explain("%q is drawn from %s to %s, with a bandwidth of %s.", field, number(low), number(high), bandwidths[axis])
	}
	if d.bandwidth = strings.Join(bandwidths, ", "); len(bandwidths) > 1 {
		d.bandwidth = "[" + d.bandwidth + "]"
	}
}

// round returns the nearest number that people would choose: 1, 1.5, 2, 3, 5 or 8 times a power of ten.
func round(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	return power * slices.MinFunc([]float64{1, 1.5, 2, 3, 5, 8, 10}, func(a, b float64) int {
		return cmp.Compare(math.Abs(math.Log(a*power/x)), math.Abs(math.Log(b*power/x)))
	})
}

// number drops the noise that multiplying by a power of ten leaves in the last digits.
func number(x float64) string {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 14, 64), 64)
	return strconv.FormatFloat(x+0, 'f', -1, 64)
}

func duration(nanos float64) (text string) {
	for _, unit := range durationUnits {
		if nanos >= float64(unit.length) {
			text = number(math.Round(round(nanos/float64(unit.length)))) + unit.name
		}
	}
	return text
}

func distance(km float64) string {
	if km = round(km); km < 1 {
		return number(1000*km) + "m"
	}
	return number(km) + "km"
}
