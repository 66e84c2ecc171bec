package tiled

import "math"

// Steps are the settings of the paper's recursions (15), (31) and (42).
type Steps struct {
	// Rate returns ρ_t > 0, which a density caps at 1.
	Rate func(t int64) float64
	// Constant promises that Rate does not depend on t.
	Constant bool
	// Shrink returns θ_t/θ, which is kept between one cell and 1. It may be nil.
	Shrink func(t int64) float64
	// Initial is empty, one number, or one number per value.
	Initial []float64
	// Cesaro adds the average (27) or (56) of the iterates from step From on.
	Cesaro bool
	From   int64
}

func (s *Steps) initial(value int) float64 {
	if len(s.Initial) == 0 {
		return 0
	}
	return s.Initial[min(value, len(s.Initial)-1)]
}

// PowerLaw returns t ↦ max(floor, scale/(1+t)^power).
func PowerLaw(scale, power, floor float64) func(t int64) float64 {
	switch power {
	case 0:
		return func(int64) float64 { return max(floor, scale) }
	case 1:
		return func(t int64) float64 { return max(floor, scale/float64(1+t)) }
	}
	return func(t int64) float64 { return max(floor, scale*math.Exp(-power*math.Log(float64(1+t)))) }
}

// Rate returns the step size that the recursion uses at step t.
func (m *Model) Rate(t int64) float64 {
	rate := m.Steps.Rate(t)
	if m.Values == 0 && rate > 1 {
		return 1
	}
	return rate
}

// Fade is a product ∏(1 − ρ_j), as Scale·2^−Exponent so that it never underflows. Only the ratio of
// two fades has a meaning.
type Fade struct {
	Scale    float64
	Exponent int64
}

const (
	fadeBits = 32
	// wipeBits is the fade of a step with ρ = 1: enough to turn any float64 into 0.
	wipeBits = 4096
)

func (f Fade) after(rate float64) Fade {
	if rate >= 1 {
		return Fade{1, f.Exponent + wipeBits}
	}
	f.Scale *= 1 - rate
	for f.Scale < 1.0/(1<<fadeBits) {
		f = Fade{f.Scale * (1 << fadeBits), f.Exponent + fadeBits}
	}
	return f
}

// relativeTo returns the fade in units of 2^−exponent.
func (f Fade) relativeTo(exponent int64) float64 {
	if f.Exponent == exponent {
		return f.Scale
	}
	return math.Ldexp(f.Scale, int(max(-wipeBits, min(wipeBits, exponent-f.Exponent))))
}

// Clock is how far a key's recursion has come. It is all that a tile must know of the steps that
// did not reach it.
type Clock struct {
	// Step is the number of finished steps.
	Step int64
	// Fade covers the finished steps of a density, and FadeAtFrom those before Steps.From.
	Fade, FadeAtFrom Fade
	// Sum is Σ ρ_j over the finished steps from Steps.From on.
	Sum float64
}

// Start is the clock before the first step.
func Start() Clock { return Clock{Fade: Fade{Scale: 1}, FadeAtFrom: Fade{Scale: 1}} }

// Valid reports whether a clock, read from storage, is safe to use.
func (c Clock) Valid() bool {
	valid := func(f Fade) bool { return f.Scale >= 1.0/(1<<fadeBits) && f.Scale <= 1 && f.Exponent >= 0 }
	return c.Step >= 0 && valid(c.Fade) && valid(c.FadeAtFrom) && c.Sum >= 0 && !math.IsInf(c.Sum, 0)
}

// Counter numbers a key's observations.
type Counter struct {
	Clock
	// Filled is the number of observations in the unfinished step.
	Filled int
}

// SetStep completes a row as the next observation of c, in a step of batch observations. It leaves
// c as it is, so that the observation can still be refused; Count accepts it.
func (m *Model) SetStep(row []float64, c *Counter, batch int) {
	gain := 1.0
	if m.Steps.Shrink != nil {
		shrink := max(m.minShrink, min(1, m.Steps.Shrink(c.Step)))
		row[wordSpread] *= shrink
		for range m.dims {
			gain /= shrink
		}
	}
	if batch > 1 {
		gain /= float64(batch)
	}
	tail := row[m.tail:][:stepWords]
	tail[tailStep], tail[tailSum] = float64(c.Step), c.Sum
	tail[tailScale], tail[tailExponent] = c.Fade.Scale, float64(c.Fade.Exponent)
	tail[tailRate], tail[tailGain], tail[tailBatch] = m.Rate(c.Step), gain, float64(batch)
}

// Count moves c past a row that SetStep completed.
func (m *Model) Count(row []float64, c *Counter) {
	if c.Filled++; float64(c.Filled) >= row[m.tail+tailBatch] {
		c.Filled = 0
		c.finishStep(m, row[m.tail+tailRate])
	}
}

func (c *Clock) finishStep(m *Model, rate float64) {
	if m.Values == 0 {
		c.Fade = c.Fade.after(rate)
	}
	if c.Step >= m.Steps.From {
		c.Sum += rate
	} else {
		c.FadeAtFrom = c.Fade
	}
	c.Step++
}

// Number is SetStep and Count for each of rows.
func (m *Model) Number(rows []float64, c *Counter, batch int) {
	if !m.Steps.Constant || m.Steps.Shrink != nil || batch > 1 {
		for ; len(rows) > 0; rows = rows[m.rowLen:] {
			m.SetStep(rows, c, batch)
			m.Count(rows, c)
		}
		return
	}
	rate, rowLen := m.Rate(0), m.rowLen
	for at := m.tail; at < len(rows); at += rowLen {
		tail := (*[stepWords]float64)(rows[at:])
		tail[tailStep], tail[tailSum] = float64(c.Step), c.Sum
		tail[tailScale], tail[tailExponent] = c.Fade.Scale, float64(c.Fade.Exponent)
		tail[tailRate], tail[tailGain], tail[tailBatch] = rate, 1, 1
		c.finishStep(m, rate)
	}
}

// FadeExponent returns the Fade.Exponent before a numbered row's step.
func (m *Model) FadeExponent(row []float64) int64 { return int64(row[m.tail+tailExponent]) }

// step is what the rows of one step say about it.
type step struct {
	number    int64
	fade      Fade
	rate, sum float64
}

func (m *Model) stepOf(row []float64) step {
	tail := row[m.tail:][:stepWords]
	return step{int64(tail[tailStep]), Fade{tail[tailScale], int64(tail[tailExponent])}, tail[tailRate], tail[tailSum]}
}

// firstStep splits rows after those of their first step.
func (m *Model) firstStep(rows []float64) (first, rest []float64) {
	end := m.rowLen
	for end < len(rows) && rows[end+m.tail+tailStep] == rows[m.tail+tailStep] {
		end += m.rowLen
	}
	return rows[:end], rows[end:]
}
