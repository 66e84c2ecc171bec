package scenario

import (
	"math"
	"math/rand/v2"
	"time"
)

// screen is the example of Norkin and Kirilyuk: a pattern moves on a screen, and each observation is
// the noisy brightness of one random point. Here a ring stands still while a three-bladed rotor
// turns inside it and a ball circles outside.
type screen struct{}

const (
	screenWidth, screenHeight = 160, 100 // as in screen.yaml
	screenCycle               = 270_000  // steps
	pixelNoise                = 0.15
)

// pattern returns the brightness of each point, from 0 to 1, after a number of steps.
func pattern(steps int64) func(x, y float64) float64 {
	turn := 2 * math.Pi * float64(steps%screenCycle) / screenCycle
	ballX, ballY := 62*math.Cos(turn), -40*math.Sin(turn)
	return func(x, y float64) float64 {
		x, y = x-screenWidth/2, y-screenHeight/2
		radius := math.Hypot(x, y)
		ring := inside(math.Abs(radius-27) - 3)
		rotor := inside(radius - 13 - 7*math.Cos(3*math.Atan2(y, x)-2*turn))
		ball := inside(math.Hypot(x-ballX, y-ballY) - 8)
		return max(0.7*ring, rotor, ball)
	}
}

// inside is 1 well within a shape and 0 well beyond it, given the signed distance from its edge.
func inside(distance float64) float64 { return 1 / (1 + math.Exp(distance/0.9)) }

func (screen) observe(r record, random *rand.Rand, index int64, _ time.Time) record {
	x, y := screenWidth*random.Float64(), screenHeight*random.Float64()
	brightness := pattern(index)(x, y) + pixelNoise*random.NormFloat64()
	return r.number("x", x, 2).number("y", y, 2).number("brightness", brightness, 3)
}

func (screen) truth(_ string, at Moment) Field {
	brightness := pattern(at.Steps)
	return func(point, values []float64) { values[0] = brightness(point[0], point[1]) }
}
