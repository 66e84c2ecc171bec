package scenario

import (
	"math"
	"math/rand/v2"
	"time"
)

// services answer in turn. A response time is log-normal, from a fast path or a slow one.
type services struct{}

const latencyCycle = 15_000 // steps of one service

// responses is a mixture of two log-normal distributions, given by their medians in ms.
type responses struct {
	fast, slow, slowShare float64
}

const (
	fastSpread = 0.25 // the standard deviation of the logarithm
	slowSpread = 0.14
)

// fleet gives each service's responses under a load that swings from 0 to 1 and back.
var fleet = [...]struct {
	name  string
	under func(load float64) responses
}{
	{"checkout", func(load float64) responses { return responses{85 + 25*load, 230 + 70*load, 0.12 + 0.45*load} }},
	{"login", func(float64) responses { return responses{70, 190, 0.2} }},
	{"search", func(load float64) responses { return responses{170 - 100*load, 310, 0.1} }},
}

func loadAt(steps int64) float64 {
	return thereAndBack(float64(steps%latencyCycle) / latencyCycle)
}

func (services) observe(r record, random *rand.Rand, index int64, _ time.Time) record {
	service := fleet[index%int64(len(fleet))]
	now := service.under(loadAt(index / int64(len(fleet))))
	median, spread := now.fast, fastSpread
	if random.Float64() < now.slowShare {
		median, spread = now.slow, slowSpread
	}
	return r.text("service", service.name).number("ms", median*math.Exp(spread*random.NormFloat64()), 2)
}

func (services) truth(key string, at Moment) Field {
	for _, service := range fleet {
		if service.name == key {
			now := service.under(loadAt(at.Steps))
			return func(point, values []float64) {
				values[0] = (1-now.slowShare)*logNormal(point[0], now.fast, fastSpread) +
					now.slowShare*logNormal(point[0], now.slow, slowSpread)
			}
		}
	}
	return nil
}

func logNormal(x, median, spread float64) float64 {
	if x <= 0 {
		return 0
	}
	z := math.Log(x/median) / spread
	return math.Exp(-z*z/2) / (x * spread * math.Sqrt(2*math.Pi))
}
