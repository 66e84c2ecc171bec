package simd

import "math"

var portable = Unit{
	Name: "off", Exp2: exp2Go, Gaussians: gaussiansGo,
	Add: addGo, AddClamped: addClampedGo, Pull: pullGo, AddRadial: addRadialGo,
}

func exp2Go(x []float64) {
	for i, exponent := range x {
		x[i] = math.Exp2(exponent)
	}
}

func gaussiansGo(profiles []float64, stamps []Stamp) {
	for i := range stamps {
		s := &stamps[i]
		var across, down []float64
		across, down, profiles = s.split(profiles)
		gaussianProfile(across, s.X, s.ScaleX)
		gaussianProfile(down, s.Y, s.ScaleY)
	}
}

// gaussianProfile uses that the ratios of neighbouring values form a geometric sequence. Rounding
// grows with the square of a run's length, so runs are kept short.
func gaussianProfile(profile []float64, first, scale float64) {
	const run = 20
	growth := math.Exp(-scale * scale)
	for start := 0; start < len(profile); start += run {
		u := (first + float64(start)) * scale
		value, ratio := math.Exp(-u*u/2), math.Exp(-scale*(u+scale/2))
		for i := start; i < min(start+run, len(profile)); i++ {
			profile[i] = value
			value *= ratio
			ratio *= growth
		}
	}
}

func (s *Stamp) split(profiles []float64) (across, down, rest []float64) {
	return profiles[:s.Width], profiles[s.Width : s.Width+s.Height], profiles[s.Width+s.Height:]
}

func addGo(plane []float64, stride int, stamps []Stamp, profiles []float64) {
	for i := range stamps {
		s := &stamps[i]
		var across, down []float64
		across, down, profiles = s.split(profiles)
		for j, height := range down {
			row, amplitude := plane[s.Offset+j*stride:][:len(across)], s.Amplitude*height
			for i, g := range across {
				row[i] += amplitude * g
			}
		}
	}
}

func addClampedGo(plane []float64, stride int, stamps []Stamp, profiles []float64) {
	for i := range stamps {
		s := &stamps[i]
		var across, down []float64
		across, down, profiles = s.split(profiles)
		for j, height := range down {
			row, amplitude := plane[s.Offset+j*stride:][:len(across)], s.Amplitude*height
			for i, g := range across {
				row[i] = atMost(atLeast(row[i], s.Low)+amplitude*g, s.High)
			}
		}
	}
}

func pullGo(plane []float64, stride int, stamps []Stamp, profiles []float64) {
	for i := range stamps {
		s := &stamps[i]
		var across, down []float64
		across, down, profiles = s.split(profiles)
		for j, height := range down {
			row, amplitude := plane[s.Offset+j*stride:][:len(across)], s.Amplitude*height
			for i, g := range across {
				row[i] = atMost(atLeast(row[i]+atMost(amplitude*g, 1)*(s.Target-row[i]), s.Low), s.High)
			}
		}
	}
}

func addRadialGo(plane []float64, stride int, stamps []Stamp, power int) {
	for i := range stamps {
		s := &stamps[i]
		for j := range s.Height {
			uy := (s.Y + float64(j)) * s.ScaleY
			row, level := plane[s.Offset+j*stride:][:s.Width], s.Level-uy*uy
			for i := range row {
				ux := (s.X + float64(i)) * s.ScaleX
				gain := 0.0
				if base := level - ux*ux; base >= 0 {
					gain = s.Amplitude
					for range power {
						gain *= base
					}
				}
				row[i] = atMost(atLeast(row[i], s.Low)+gain, s.High)
			}
		}
	}
}

// atLeast and atMost are the built-in max and min without their costly care for NaN and −0.
func atLeast(x, low float64) float64 {
	if x < low {
		return low
	}
	return x
}

func atMost(x, high float64) float64 {
	if x > high {
		return high
	}
	return x
}
