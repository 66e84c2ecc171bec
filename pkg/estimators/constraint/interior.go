package constraint

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
)

const (
	// The duality gap bounds an answer's weighted mean square error, on a scale where the surface is
	// about 1. The method aims for goalError, and if rounding stops it first, needs acceptedError.
	goalError, acceptedError = 1e-20, 1e-14
	acceptedViolation        = 1e-11
	// softness caps a row's stiffness in the Newton system, so that it stays positive definite in
	// float64 when rows are dependent or leave no interior. It slows steps, and moves no answer.
	softness = 1e-11
)

// interiorPoint projects onto a program by Mehrotra's predictor–corrector method (1992). It takes a
// few dozen banded Cholesky factorisations however many rows are active, where an active-set method
// takes at least one for each.
type interiorPoint struct {
	program
	careful  bool // in the second try, with a slower factorisation and shorter steps
	normal   blas64.SymmetricBand
	factor   blas64.TriangularBand
	entering []float64 // a row on its way into the factor
	unit     float64   // the scale of the surface

	z, h, x, best, gradient, dx, sumResponse    []float64 // by node
	slack, dual, residual, stiffness, aim       []float64 // by row
	dSlack, dDual                               []float64
	sumDual, dSumDual, sumResidual, totalWeight float64
}

func newInteriorPoint(p program) *interiorPoint {
	s := &interiorPoint{program: p}
	for _, v := range []*[]float64{&s.z, &s.h, &s.x, &s.best, &s.gradient, &s.dx, &s.sumResponse} {
		*v = make([]float64, p.size)
	}
	for _, v := range []*[]float64{&s.slack, &s.dual, &s.residual, &s.stiffness, &s.aim, &s.dSlack, &s.dDual} {
		*v = make([]float64, len(p.rows))
	}
	span := p.span()
	s.entering = make([]float64, span+1)
	s.normal = blas64.SymmetricBand{Uplo: blas.Upper, N: p.size, K: span, Stride: span + 1, Data: make([]float64, p.size*(span+1))}
	return s
}

// Project implements Set, for positive weights of at most 1.
func (s *interiorPoint) Project(z, h []float64) error {
	for _, s.careful = range []bool{false, true} {
		if s.start(z, h); s.converge() {
			floats.ScaleTo(z, s.unit, s.best)
			return nil
		}
		if s.provesEmpty() {
			return errEmpty
		}
	}
	return fmt.Errorf("%w: the interior-point method stopped short of the nearest point", ErrNotConverged)
}

func (s *interiorPoint) converge() bool {
	const maxIterations, patience = 200, 4
	least, stalled := math.Inf(1), 0
	for range maxIterations {
		violation, squaredError := s.measure()
		if stalled++; violation <= acceptedViolation && squaredError < least {
			if squaredError < least/2 {
				stalled = 0
			}
			least = squaredError
			copy(s.best, s.x)
		}
		exhausted := floats.Dot(s.slack, s.dual) < goalError*goalError
		if least <= goalError || least <= acceptedError && stalled > patience || exhausted || s.provesEmpty() || !s.iterate() {
			break
		}
	}
	return least <= acceptedError
}

func (s *interiorPoint) start(z, h []float64) {
	s.unit = max(magnitude(z), s.sum/float64(s.size))
	for i := range s.rows {
		s.unit = max(s.unit, s.rows[i].bound)
	}
	if s.unit == 0 {
		s.unit = 1
	}
	for i := range z {
		if s.z[i], s.h[i] = z[i]/s.unit, 1; h != nil {
			s.h[i] = h[i]
		}
	}
	copy(s.x, s.z)
	for i := range s.rows {
		s.slack[i] = max(1, s.rows[i].dot(s.x)-s.rows[i].bound/s.unit)
		s.dual[i] = 1 / s.slack[i]
	}
	s.sumDual, s.totalWeight = 0, floats.Sum(s.h)
}

// measure computes the residuals of the optimality conditions, and sums them up.
func (s *interiorPoint) measure() (violation, squaredError float64) {
	for i, x := range s.x {
		s.gradient[i] = s.h[i]*(x-s.z[i]) - s.sumDual
	}
	for i := range s.rows {
		row := &s.rows[i]
		row.addTo(s.gradient, -s.dual[i])
		s.residual[i] = row.dot(s.x) - row.bound/s.unit - s.slack[i]
		if math.Abs(s.residual[i]) <= rounding*max(0.3, s.slack[i]) {
			s.residual[i] = 0 // stiff rows would amplify this noise
		}
		violation = max(violation, math.Abs(s.residual[i]))
	}
	if s.hasSum {
		s.sumResidual = floats.Sum(s.x) - s.sum/s.unit
		violation = max(violation, math.Abs(s.sumResidual)/float64(s.size))
	}
	squaredError = 2 * floats.Dot(s.slack, s.dual)
	for i, g := range s.gradient {
		squaredError += g * g / s.h[i]
	}
	return violation, squaredError / s.totalWeight
}

// provesEmpty applies Farkas' lemma. The duals combine the rows into one, c·x ≥ bound, which no x
// within a million times the surface's scale meets if bound is that much greater than ‖c‖₁.
func (s *interiorPoint) provesEmpty() bool {
	bound, length := s.sumDual*s.sum/s.unit, rounding*floats.Sum(s.dual)
	for i := range s.rows {
		bound += s.dual[i] * s.rows[i].bound / s.unit
	}
	for i, x := range s.x {
		length += math.Abs(s.h[i]*(x-s.z[i]) - s.gradient[i])
	}
	return bound > 1e6*length
}

func (s *interiorPoint) iterate() bool {
	for i, slack := range s.slack {
		s.stiffness[i] = 1 / (slack/s.dual[i] + softness)
	}
	clear(s.normal.Data)
	factor, fraction := s.factorByCholesky, 0.99
	if s.careful {
		factor, fraction = s.factorByRotations, 0.9
	}
	if !factor() {
		return false
	}
	if s.hasSum {
		for i := range s.sumResponse {
			s.sumResponse[i] = 1
		}
		s.solveNormal(s.sumResponse)
	}
	clear(s.aim)
	step := s.direction()
	gap, predicted := floats.Dot(s.slack, s.dual), 0.0
	for i := range s.rows {
		predicted += (s.slack[i] + step*s.dSlack[i]) * (s.dual[i] + step*s.dDual[i])
	}
	left := predicted / gap
	centre := left * left * left * gap / float64(len(s.rows))
	for i := range s.aim {
		s.aim[i] = centre - s.dSlack[i]*s.dDual[i]
	}
	step = fraction * s.direction()
	floats.AddScaled(s.x, step, s.dx)
	floats.AddScaled(s.slack, step, s.dSlack)
	floats.AddScaled(s.dual, step, s.dDual)
	s.sumDual += step * s.dSumDual
	return true
}

// factorByCholesky factors H + Aᵀ·diag(stiffness)·A, with a diagonal raised just above its rounding error.
func (s *interiorPoint) factorByCholesky() (ok bool) {
	band, stride := s.normal.Data, s.normal.Stride
	for i := range s.rows {
		row := &s.rows[i]
		for k, a := range row.coefficients {
			for l, b := range row.coefficients[k:] {
				band[(row.first+k*row.stride)*stride+l*row.stride] += s.stiffness[i] * a * b
			}
		}
	}
	for i, weight := range s.h {
		band[i*stride] = band[i*stride]*(1+rounding/5) + weight
	}
	s.factor, ok = lapack64.Pbtrf(s.normal)
	return ok
}

// factorByRotations finds the same factor without forming the sum, in which stiff rows drown very
// light nodes. It takes several times as long.
func (s *interiorPoint) factorByRotations() bool {
	band, stride := s.normal.Data, s.normal.Stride
	for i, weight := range s.h {
		band[i*stride] = math.Sqrt(weight)
	}
	for i := range s.rows {
		row, entering := &s.rows[i], s.entering[:min(stride, s.size-s.rows[i].first)]
		clear(entering)
		for k, coefficient := range row.coefficients {
			entering[k*row.stride] = coefficient * math.Sqrt(s.stiffness[i])
		}
		for k, b := range entering {
			if b != 0 {
				upper := band[(row.first+k)*stride:]
				inverse := 1 / math.Sqrt(upper[0]*upper[0]+b*b)
				rotate(upper, entering[k:], upper[0]*inverse, b*inverse)
			}
		}
	}
	s.factor = blas64.TriangularBand{Uplo: blas.Upper, Diag: blas.NonUnit, N: s.size, K: s.normal.K, Stride: stride, Data: band}
	return true
}

func (s *interiorPoint) solveNormal(v []float64) {
	vector := blas64.Vector{N: len(v), Inc: 1, Data: v}
	blas64.Tbsv(blas.Trans, s.factor, vector)
	blas64.Tbsv(blas.NoTrans, s.factor, vector)
}

// direction computes the Newton step towards slack·dual = aim, and returns the longest part of it, up
// to 1, that keeps both positive.
func (s *interiorPoint) direction() (step float64) {
	floats.ScaleTo(s.dx, -1, s.gradient)
	for i := range s.rows {
		s.dDual[i] = s.stiffness[i] * (s.aim[i]/s.dual[i] - s.slack[i] - s.residual[i])
		s.rows[i].addTo(s.dx, s.dDual[i])
	}
	s.solveNormal(s.dx)
	if s.hasSum {
		s.dSumDual = -(s.sumResidual + floats.Sum(s.dx)) / floats.Sum(s.sumResponse)
		floats.AddScaled(s.dx, s.dSumDual, s.sumResponse)
	}
	step = 1
	for i := range s.rows {
		s.dDual[i] -= s.stiffness[i] * s.rows[i].dot(s.dx)
		s.dSlack[i] = (s.aim[i]-s.slack[i]*s.dDual[i])/s.dual[i] - s.slack[i]
		if s.dSlack[i] < 0 {
			step = min(step, -s.slack[i]/s.dSlack[i])
		}
		if s.dDual[i] < 0 {
			step = min(step, -s.dual[i]/s.dDual[i])
		}
	}
	return step
}
