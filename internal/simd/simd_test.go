package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

const (
	testStride = 64
	testRows   = 48
	guard      = 2 * Lanes
	sentinel   = -12345.0
)

func randomStamps(random *rand.Rand) []Stamp {
	stamps := make([]Stamp, random.IntN(6))
	for i := range stamps {
		width, height := 1+random.IntN(testStride), 1+random.IntN(testRows)
		stamps[i] = Stamp{
			Offset: random.IntN(testRows-height+1)*testStride + random.IntN(testStride-width+1),
			Width:  width, Height: height,
			X: -random.Float64() * float64(width), ScaleX: min(1, 4/float64(width)),
			Y: -random.Float64() * float64(height), ScaleY: min(1, 4/float64(height)),
			Level: 9 * random.Float64(), Ink: Ink{Amplitude: 3 * random.Float64(), High: 2.5},
			Target: 6*random.Float64() - 2,
		}
		// Units keep what they derive from a scale, so scales must recur along either axis.
		for _, scale := range []*float64{&stamps[i].ScaleX, &stamps[i].ScaleY} {
			if random.IntN(2) == 0 {
				*scale = 1.0 / 16
			}
		}
	}
	return stamps
}

type routine struct {
	name   string
	run    func(u *Unit, plane []float64, stamps []Stamp, profiles []float64)
	atNode func(s Stamp, z, squared float64) float64
}

func routines() []routine {
	gaussian := func(s Stamp, squared float64) float64 { return s.Amplitude * math.Exp(-squared/2) }
	all := []routine{
		{"add", func(u *Unit, p []float64, s []Stamp, g []float64) { u.Add(p, testStride, s, g) },
			func(s Stamp, z, squared float64) float64 { return z + gaussian(s, squared) }},
		{"clamped", func(u *Unit, p []float64, s []Stamp, g []float64) { u.AddClamped(p, testStride, s, g) },
			func(s Stamp, z, squared float64) float64 { return min(s.High, max(s.Low, z)+gaussian(s, squared)) }},
		{"pull", func(u *Unit, p []float64, s []Stamp, g []float64) { u.Pull(p, testStride, s, g) },
			func(s Stamp, z, squared float64) float64 {
				return min(s.High, max(s.Low, z+min(1, gaussian(s, squared))*(s.Target-z)))
			}},
	}
	for power, name := range []string{"uniform", "epanechnikov", "quartic", "triweight"} {
		all = append(all, routine{name,
			func(u *Unit, p []float64, s []Stamp, _ []float64) { u.AddRadial(p, testStride, s, power) },
			func(s Stamp, z, squared float64) float64 {
				if squared > s.Level {
					return z
				}
				return min(s.High, z+s.Amplitude*math.Pow(s.Level-squared, float64(power)))
			}})
	}
	return all
}

// guarded returns n numbers between sentinels, at a varying alignment, and a check of the sentinels.
func guarded(t *testing.T, random *rand.Rand, n int) ([]float64, func()) {
	t.Helper()
	before := guard + random.IntN(Lanes)
	whole := slices.Repeat([]float64{sentinel}, before+n+guard)
	return whole[before : before+n], func() {
		for _, x := range slices.Concat(whole[:before], whole[before+n:]) {
			if x != sentinel {
				t.Fatal("a routine wrote outside its slice")
			}
		}
	}
}

func TestEveryUnitMatchesTheFormulaAndTheTwin(t *testing.T) {
	for _, r := range routines() {
		t.Run(r.name, func(t *testing.T) {
			for seed := range uint64(60) {
				checkRoutine(t, r, seed)
			}
		})
	}
}

func checkRoutine(t *testing.T, r routine, seed uint64) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 1))
	stamps, start := randomStamps(random), make([]float64, testStride*testRows)
	for i := range start {
		start[i] = 2 * random.Float64()
	}
	want, room := slices.Clone(start), 0
	for _, s := range stamps {
		room += s.Width + s.Height + 5*Lanes // for padding, or a stamp's seeds
		for j := range s.Height {
			for i := range s.Width {
				ux, uy := (s.X+float64(i))*s.ScaleX, (s.Y+float64(j))*s.ScaleY
				z := &want[s.Offset+j*testStride+i]
				*z = r.atNode(s, *z, ux*ux+uy*uy)
			}
		}
	}
	var twin []float64
	for _, unit := range Units() {
		plane, checkPlane := guarded(t, random, len(start))
		profiles, checkProfiles := guarded(t, random, room)
		copy(plane, start)
		unit.Gaussians(profiles, stamps)
		r.run(unit, plane, stamps, profiles)
		checkPlane()
		checkProfiles()
		if twin == nil {
			twin = plane
		}
		for i, got := range plane {
			if !(math.Abs(got-want[i]) <= 1e-12 && math.Abs(got-twin[i]) <= 1e-12) {
				t.Fatalf("seed %d, %s: node %d is %v; formula %v, twin %v", seed, unit.Name, i, got, want[i], twin[i])
			}
		}
	}
}

func TestClampedAddRaisesBeforeItAdds(t *testing.T) {
	for _, unit := range Units() {
		stamps := []Stamp{{Width: 1, Height: 1, ScaleX: 1, ScaleY: 1, Level: 1, Ink: Ink{1, 5, 9}}}
		gaussian, radial := make([]float64, Lanes), make([]float64, Lanes)
		profiles := make([]float64, ProfileLen)
		unit.Gaussians(profiles, stamps)
		unit.AddClamped(gaussian, Lanes, stamps, profiles)
		unit.AddRadial(radial, Lanes, stamps, 2)
		if gaussian[0] != 6 || radial[0] != 6 {
			t.Errorf("%s: got %v and %v, want 6", unit.Name, gaussian[0], radial[0])
		}
	}
}

func TestTheLongestProfileIsAccurate(t *testing.T) {
	for _, unit := range Units() {
		for scale := 0.0001; scale < 8.0/MaxSide; scale *= 1.07 {
			stamps := []Stamp{{Width: MaxSide, Height: 1, X: -127.3, ScaleX: scale, ScaleY: scale, Ink: Ink{Amplitude: 1}}}
			plane, profiles := make([]float64, MaxSide), make([]float64, ProfileLen)
			unit.Gaussians(profiles, stamps)
			unit.Add(plane, MaxSide, stamps, profiles)
			for i, got := range plane {
				u := (float64(i) - 127.3) * scale
				if want := math.Exp(-u * u / 2); !(math.Abs(got-want) <= 1e-12*want) {
					t.Fatalf("%s, scale %v: node %d is %v, want %v", unit.Name, scale, i, got, want)
				}
			}
		}
	}
}

func TestClipAndReachMatchTheTwin(t *testing.T) {
	random, made, blocks := rand.New(rand.NewPCG(4, 1)), 0, 0
	for trial := range 2000 {
		frame := Frame{
			Reach: [2]float64{3, 5}, Margin: [2]float64{1e-10, 1e-10}, Cells: [2]float64{60, 40}, Origin: [2]float64{0, 8},
			End: [2]float64{48, 40}, Scale: [2]float64{0.5, 0.25}, Used: [2]uint64{math.MaxUint64, math.MaxUint64}, RowLen: 3, Stride: 56,
			PerTile: [2]float64{1.0 / 7, 1.0 / 3},
		}
		if trial%4 == 0 {
			frame.Reach[1], frame.Margin[1], frame.Cells[1], frame.Origin[1], frame.End[1], frame.Used[1] = 0, 0.5, 1, 0, 1, 0
		}
		var rows []float64
		for range 3 {
			rows = append(rows, 1+float64(random.IntN(2))*random.Float64(), float64(random.IntN(130))/2-2, 44*random.Float64()-2)
		}
		inks, want := []Ink{{1, 2, 3}, {4, 5, 6}, {7, 8, 9}}, make([]Stamp, 3)
		want = want[:clipGo(want, rows, inks, &frame)]
		made += len(want)
		var wantReaches [3]Reach
		if reachGo(wantReaches[:], rows, &frame); wantReaches[0] != NoBlock {
			blocks++
		}
		for _, unit := range Units() {
			got := make([]Stamp, 3)
			if got = got[:unit.Clip(got, rows, inks, &frame)]; !slices.Equal(got, want) {
				t.Fatalf("trial %d, %s: got %v, want %v", trial, unit.Name, got, want)
			}
			var reaches [3]Reach
			if unit.Reach(reaches[:], rows, &frame); reaches != wantReaches {
				t.Fatalf("trial %d, %s: got %v, want %v", trial, unit.Name, reaches, wantReaches)
			}
		}
	}
	if made < 1000 || made > 5000 || blocks < 300 || blocks > 1700 {
		t.Errorf("%d stamps of 6000 were made, and %d blocks of 2000; the trials do not cover both outcomes", made, blocks)
	}
}

func TestExp2IsAccurateOverItsRange(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 1))
	exponents := []float64{0, 1, -1, 0.5, -0.5, 1000, -1000, 1.0 / 32}
	for len(exponents) < 4096 {
		exponents = append(exponents, (2*random.Float64()-1)*math.Pow(1000, random.Float64()))
	}
	for _, unit := range Units() {
		powers, check := guarded(t, random, len(exponents))
		copy(powers, exponents)
		unit.Exp2(powers)
		check()
		for i, x := range exponents {
			if want := math.Exp2(x); !(math.Abs(powers[i]-want) <= 1.5e-15*want) {
				t.Fatalf("%s: 2^%v = %v, want %v", unit.Name, x, powers[i], want)
			}
		}
	}
}

func TestBestHonoursTheEnvironment(t *testing.T) {
	for _, unit := range Units() {
		t.Setenv("DRIFTMAP_SIMD", unit.Name)
		if Best() != unit {
			t.Errorf("asked for %s, got %s", unit.Name, Best().Name)
		}
	}
}

// BenchmarkFootprint adds 16 × 16 Gaussians at random places of a 128 × 128 tile.
func BenchmarkFootprint(b *testing.B) {
	const side, stride, chunk = 128, 136, 16
	random := rand.New(rand.NewPCG(3, 1))
	stamps := make([]Stamp, 1024)
	for i := range stamps {
		stamps[i] = Stamp{
			Offset: random.IntN(side-16)*stride + random.IntN(side-16), Width: 16, Height: 16,
			X: -7.3, Y: -7.6, ScaleX: 0.5, ScaleY: 0.5, Ink: Ink{Amplitude: 1},
		}
	}
	plane, profiles := make([]float64, side*stride), make([]float64, chunk*ProfileLen)
	for _, unit := range Units() {
		b.Run(unit.Name, func(b *testing.B) {
			for b.Loop() {
				for some := range slices.Chunk(stamps, chunk) {
					unit.Gaussians(profiles, some)
					unit.Add(plane, stride, some, profiles)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(stamps)), "ns/stamp")
		})
	}
}
