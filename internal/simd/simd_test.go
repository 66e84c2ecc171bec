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
			Level: 9 * random.Float64(), Amplitude: 3 * random.Float64(),
			Low: 0, High: 2.5, Target: 6*random.Float64() - 2,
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
		room += s.ProfileLen()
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
		stamps := []Stamp{{Width: 1, Height: 1, ScaleX: 1, ScaleY: 1, Level: 1, Amplitude: 1, Low: 5, High: 9}}
		gaussian, radial := make([]float64, Lanes), make([]float64, Lanes)
		profiles := make([]float64, stamps[0].ProfileLen())
		unit.Gaussians(profiles, stamps)
		unit.AddClamped(gaussian, Lanes, stamps, profiles)
		unit.AddRadial(radial, Lanes, stamps, 2)
		if gaussian[0] != 6 || radial[0] != 6 {
			t.Errorf("%s: got %v and %v, want 6", unit.Name, gaussian[0], radial[0])
		}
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
			X: -7.3, Y: -7.6, ScaleX: 0.5, ScaleY: 0.5, Amplitude: 1,
		}
	}
	plane, profiles := make([]float64, side*stride), make([]float64, chunk*stamps[0].ProfileLen())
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
