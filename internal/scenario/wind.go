package scenario

import (
	"math"
	"math/rand/v2"
	"time"
)

// storms is a westerly flow over the North Pacific, across the antimeridian, through which cyclones
// travel east. Readings are noisy, so many of them break the speed limit that the wind keeps.
type storms struct{}

const (
	stormCrossing = 150 * time.Second
	stormCount    = 3
	stormRadius   = 5.5 // degrees of latitude, at which a storm blows hardest
	speedLimit    = 25  // m/s, as in wind.yaml
	readingNoise  = 4   // m/s

	// Readings come from an ellipse, in degrees east and north.
	oceanLon, oceanHalfWidth  = 187, 46
	oceanLat, oceanHalfHeight = 35, 19
)

func windAt(lon, lat, crossing float64) (u, v float64) {
	east := math.Remainder(lon-oceanLon, 360)
	u = 9 * math.Sin((lat-26)*math.Pi/34) // trade winds in the south, westerlies in the north
	for storm := range stormCount {
		_, age := math.Modf(crossing + float64(storm)/stormCount)
		x := (east - oceanHalfWidth*(2*age-1)) * 0.8 / stormRadius
		y := (lat - oceanLat - 6*math.Sin(2*math.Pi*age+2*float64(storm))) / stormRadius
		spin := 24 * math.Sin(math.Pi*age) * math.Exp((1-x*x-y*y)/2)
		u, v = u-spin*y, v+spin*x
	}
	excess := max(1, math.Hypot(u, v)/speedLimit)
	return u / excess, v / excess
}

func (storms) observe(r record, random *rand.Rand, _ int64, at time.Time) record {
	radius := math.Sqrt(random.Float64())
	sin, cos := math.Sincos(2 * math.Pi * random.Float64())
	lon := math.Remainder(oceanLon+oceanHalfWidth*radius*cos, 360)
	lat := oceanLat + oceanHalfHeight*radius*sin
	u, v := windAt(lon, lat, phase(at, stormCrossing))
	return r.number("lon", lon, 3).number("lat", lat, 3).
		number("u", u+readingNoise*random.NormFloat64(), 2).
		number("v", v+readingNoise*random.NormFloat64(), 2)
}

func (storms) truth(_ string, at Moment) Field {
	crossing := phase(at.Time, stormCrossing)
	return func(point, values []float64) {
		values[0], values[1] = windAt(point[0], point[1], crossing)
	}
}
