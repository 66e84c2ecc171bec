package scenario

import (
	"math"
	"math/rand/v2"
	"time"
)

// city is a mixture of normal crowds around San Francisco Bay. Districts swell and ebb in place,
// and commuters travel up and down both shores.
type city struct{}

const (
	cityDay = 120 * time.Second

	// The bay is small enough to be flat: these hold to 0.5% across it.
	kmPerLatitude  = 111.195
	kmPerLongitude = kmPerLatitude * 0.7923 // cos 37.6°
)

type place struct{ lon, lat float64 }

// crowd is a round normal distribution, with its standard deviation in km.
type crowd struct {
	place
	spread, share float64
}

// districts have their largest share at their own time of day.
var districts = [...]struct {
	crowd
	busiest float64
}{
	{crowd{place{-122.425, 37.770}, 2.4, 1.7}, 0.00}, // San Francisco
	{crowd{place{-122.460, 37.715}, 2.6, 0.8}, 0.15}, // Daly City
	{crowd{place{-122.250, 37.810}, 2.5, 1.2}, 0.30}, // Oakland
	{crowd{place{-122.275, 37.875}, 1.8, 0.5}, 0.55}, // Berkeley
	{crowd{place{-122.395, 37.615}, 1.5, 0.4}, 0.70}, // the airport
	{crowd{place{-122.130, 37.420}, 2.6, 0.9}, 0.50}, // Palo Alto
	{crowd{place{-121.900, 37.335}, 3.8, 2.3}, 0.75}, // San Jose
	{crowd{place{-121.985, 37.545}, 2.7, 0.7}, 0.10}, // Fremont
	{crowd{place{-122.050, 37.915}, 2.4, 0.5}, 0.85}, // Walnut Creek
}

var (
	westShore = []place{{-122.42, 37.76}, {-122.42, 37.64}, {-122.32, 37.55}, {-122.22, 37.47}, {-122.07, 37.39}, {-121.92, 37.35}}
	eastShore = []place{{-121.90, 37.40}, {-121.97, 37.53}, {-122.07, 37.64}, {-122.16, 37.73}, {-122.26, 37.82}}
)

// Suburbs line both shores, and never change.
const commuters, suburbsPerShore = 4, 8

const crowdCount = commuters + 2*suburbsPerShore + len(districts)

// crowdsAt returns the mixture, with shares that add up to 1.
func crowdsAt(at time.Time) [crowdCount]crowd {
	day := phase(at, cityDay)
	crowds := [crowdCount]crowd{
		{along(westShore, thereAndBack(day)), 2.2, 1.1},
		{along(westShore, thereAndBack(day+0.3)), 2.6, 0.8},
		{along(eastShore, thereAndBack(day+0.1)), 2.2, 1.0},
		{along(eastShore, thereAndBack(day+0.45)), 2.8, 0.8},
	}
	for i := range suburbsPerShore {
		part := float64(i) / (suburbsPerShore - 1)
		crowds[commuters+2*i] = crowd{along(westShore, part), 4, 0.55}
		crowds[commuters+2*i+1] = crowd{along(eastShore, part), 4, 0.55}
	}
	for i, district := range districts {
		district.share *= 1 + 0.6*math.Cos(2*math.Pi*(day-district.busiest))
		crowds[crowdCount-1-i] = district.crowd
	}
	total := 0.0
	for _, c := range crowds {
		total += c.share
	}
	for i := range crowds {
		crowds[i].share /= total
	}
	return crowds
}

// thereAndBack goes smoothly from 0 to 1 and back in one cycle.
func thereAndBack(cycles float64) float64 { return (1 - math.Cos(2*math.Pi*cycles)) / 2 }

// along returns the place that is a part of the way along a road.
func along(road []place, way float64) place {
	legs := len(road) - 1
	progress := float64(legs) * way
	leg := min(int(progress), legs-1)
	from, to, part := road[leg], road[leg+1], progress-float64(leg)
	return place{from.lon + part*(to.lon-from.lon), from.lat + part*(to.lat-from.lat)}
}

func (city) observe(r record, random *rand.Rand, _ int64, at time.Time) record {
	var chosen crowd
	draw := random.Float64()
	for _, chosen = range crowdsAt(at) {
		if draw -= chosen.share; draw < 0 {
			break
		}
	}
	return r.
		number("lon", chosen.lon+random.NormFloat64()*chosen.spread/kmPerLongitude, 5).
		number("lat", chosen.lat+random.NormFloat64()*chosen.spread/kmPerLatitude, 5)
}

func (city) truth(_ string, at Moment) Field {
	crowds := crowdsAt(at.Time)
	return func(point, values []float64) {
		values[0] = 0
		for _, c := range crowds {
			east := (point[0] - c.lon) * kmPerLongitude / c.spread
			north := (point[1] - c.lat) * kmPerLatitude / c.spread
			if squared := east*east + north*north; squared < 64 {
				values[0] += c.share * math.Exp(-squared/2) / (2 * math.Pi * c.spread * c.spread)
			}
		}
	}
}
