package simd

import "math"

var portable = Unit{
	Name: "off", Exp2: exp2Go, Reach: reachGo, Clip: clipGo, Gaussians: gaussiansGo,
	Add: addGo, AddClamped: addClampedGo, Pull: pullGo, AddRadial: addRadialGo,
}

func exp2Go(x []float64) {
	for i, exponent := range x {
		x[i] = math.Exp2(exponent)
	}
}

// span returns the first node under a row's kernel along an axis, and the one after the last.
func (f *Frame) span(row *[3]float64, axis int) (position, from, to float64) {
	position = math.Float64frombits(math.Float64bits(row[1+axis]) & f.Used[axis])
	reach := float64(f.Reach[axis]*row[0]) + f.Margin[axis]
	return position, math.Floor(position-reach) + 1, math.Floor(position+reach) + 1
}

func reachGo(reaches []Reach, rows []float64, f *Frame) {
	for i := range reaches {
		row := (*[3]float64)(rows[i*f.RowLen:])
		_, left, right := f.span(row, 0)
		_, top, bottom := f.span(row, 1)
		if left < 0 || right > f.Cells[0] || left >= right || top < 0 || bottom > f.Cells[1] || top >= bottom {
			reaches[i] = NoBlock
			continue
		}
		// A node's middle is half a cell from any tile's edge, which absorbs the rounding of PerTile.
		reaches[i] = Reach{
			int32((left + 0.5) * f.PerTile[0]), int32((top + 0.5) * f.PerTile[1]),
			int32((right - 0.5) * f.PerTile[0]), int32((bottom - 0.5) * f.PerTile[1]),
		}
	}
}

func clipGo(stamps []Stamp, rows []float64, inks []Ink, f *Frame) int {
	for i := range stamps {
		row := (*[3]float64)(rows[i*f.RowLen:])
		var offset, size [2]int
		var first [2]float64
		for axis := range 2 {
			position, from, to := f.span(row, axis)
			if from < 0 || to > f.Cells[axis] {
				return i
			}
			if from, to = atLeast(from, f.Origin[axis]), atMost(to, f.End[axis]); from >= to {
				return i
			}
			offset[axis], size[axis], first[axis] = int(from-f.Origin[axis]), int(to-from), from-position
		}
		s := &stamps[i]
		s.Offset, s.Width, s.Height, s.X, s.Y = offset[1]*f.Stride+offset[0], size[0], size[1], first[0], first[1]
		s.ScaleX, s.ScaleY, s.Level, s.Ink = f.Scale[0]/row[0], f.Scale[1]/row[0], 0, inks[i]
	}
	return len(stamps)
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
