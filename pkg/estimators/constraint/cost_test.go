package constraint_test

import (
	"math"
	"testing"
	"time"

	"github.com/driftmap/driftmap/pkg/estimators"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
)

// BenchmarkMassAndDecreasing reports the cost of a step with both on 256 nodes, as a multiple of an
// unconstrained step whose kernel reaches every node. The two take turns and each keeps its fastest
// round, so that a busy machine does not bend the ratio.
func BenchmarkMassAndDecreasing(b *testing.B) {
	const cells, round, limit = 256, 200, 20
	s, random := grid(b, cells), seeded(1)
	var sqgs [2]*estimators.SQG
	for i, o := range []estimators.Options{
		{Space: s, Bandwidth: []float64{cells / 4}},
		{Space: s, Bandwidth: []float64{8}, Constraints: constraint.Spec{Mass: new(1.0), Decreasing: a}},
	} {
		var err error
		if sqgs[i], err = estimators.NewSQG(o, estimators.Steps{Rate: estimators.Schedule{Scale: 0.01}}); err != nil {
			b.Fatal(err)
		}
	}
	points, fastest := make([]estimators.Observation, round), [2]float64{math.Inf(1), math.Inf(1)}
	for b.Loop() {
		for i := range points {
			points[i].X = []float64{math.Mod(random.ExpFloat64()*cells/5, cells)}
		}
		for i, sqg := range sqgs {
			start := time.Now()
			for j := range points {
				if err := sqg.Step(points[j : j+1]...); err != nil {
					b.Fatal(err)
				}
			}
			fastest[i] = min(fastest[i], float64(time.Since(start))/round)
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(fastest[0], "ns/free-step")
	b.ReportMetric(fastest[1], "ns/constrained-step")
	b.ReportMetric(fastest[1]/fastest[0], "ratio")
	if fastest[1] > limit*fastest[0] {
		b.Errorf("a constrained step costs %.0f ns, over %d times the %.0f ns of a free one", fastest[1], limit, fastest[0])
	}
}
