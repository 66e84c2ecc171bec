package constraint

import "math"

// bandQR factors B = diag(scale)·Aᵀ by Givens rotations, where A is a choice of a program's rows.
// In the rows' order B is banded, so the cost is linear in the number of nodes. Rotations keep the
// accuracy of nodes whose scales differ by many orders of magnitude, which normal equations lose.
type bandQR struct {
	columns, width int
	r              []float64 // R[j][j+k] is at j·width + k
	entries        []float64 // B[i][from[i]+k] is at i·width + k
	from, to       []int     // node i is in no column outside from[i] ≤ j < to[i]
	rotations      []rotation
}

type rotation struct {
	node, column int32
	cos, sin     float64
}

// newBandQR allocates for rows that span at most span+1 nodes. Those that hold one node lie among
// 2·span+1 nodes, so no more of them are independent.
func newBandQR(size, span int) *bandQR {
	width := min(size, 2*span+1) + 1
	return &bandQR{
		r: make([]float64, (size+1)*width), entries: make([]float64, size*width),
		from: make([]int, size), to: make([]int, size), rotations: make([]rotation, 0, size*min(width, 16)),
	}
}

// factor reports false if the chosen rows, given in ascending order, are plainly dependent.
func (q *bandQR) factor(rows []inequality, chosen []int, scale []float64) bool {
	if !q.load(rows, chosen, scale) {
		return false
	}
	clear(q.r[:q.columns*q.width])
	q.rotations = q.rotations[:0]
	for i, from := range q.from {
		row := q.entries[i*q.width:][:q.to[i]-from]
		for k, b := range row {
			if b == 0 {
				continue
			}
			rest := row[k:]
			upper := q.r[(from+k)*q.width:][:len(rest)]
			inverse := 1 / math.Sqrt(upper[0]*upper[0]+b*b)
			cos, sin := upper[0]*inverse, b*inverse
			if upper[0] == 0 {
				cos, sin = 0, 1
			}
			rotate(upper, rest, cos, sin)
			q.rotations = append(q.rotations, rotation{int32(i), int32(from + k), cos, sin})
		}
	}
	return true
}

// rotate is BLAS's rot, which costs more to call than to run on rows of three numbers.
func rotate(upper, lower []float64, cos, sin float64) {
	upper = upper[:len(lower)]
	for i, v := range lower {
		upper[i], lower[i] = cos*upper[i]+sin*v, cos*v-sin*upper[i]
	}
}

func (q *bandQR) load(rows []inequality, chosen []int, scale []float64) bool {
	q.columns, q.width = len(chosen), 1
	from, to := 0, 0
	for i := range q.from {
		for to < len(chosen) && rows[chosen[to]].first <= i {
			to++
		}
		for from < to && rows[chosen[from]].last() < i {
			from++
		}
		q.from[i], q.to[i], q.width = from, to, max(q.width, to-from)
	}
	if q.columns > len(q.from) || len(q.from)*q.width > len(q.entries) {
		return false
	}
	clear(q.entries[:len(q.from)*q.width])
	for j, index := range chosen {
		row := &rows[index]
		for k, coefficient := range row.coefficients {
			i := row.first + k*row.stride
			q.entries[i*q.width+j-q.from[i]] = coefficient * scale[i]
		}
	}
	return true
}

// split computes Qᵀv. The part in the span of B goes to along; the rest stays in v.
func (q *bandQR) split(v, along []float64) {
	clear(along[:q.columns])
	for _, g := range q.rotations {
		a, b := along[g.column], v[g.node]
		along[g.column], v[g.node] = g.cos*a+g.sin*b, g.cos*b-g.sin*a
	}
}

// join undoes split, and uses along up.
func (q *bandQR) join(v, along []float64) {
	for i := len(q.rotations) - 1; i >= 0; i-- {
		g := &q.rotations[i]
		a, b := along[g.column], v[g.node]
		along[g.column], v[g.node] = g.cos*a-g.sin*b, g.cos*b+g.sin*a
	}
}

func (q *bandQR) upperRow(j int) []float64 { return q.r[j*q.width:][:min(q.width, q.columns-j)] }

// solve replaces v by R⁻¹v.
func (q *bandQR) solve(v []float64) {
	for j := q.columns - 1; j >= 0; j-- {
		row, sum := q.upperRow(j), v[j]
		for k := 1; k < len(row); k++ {
			sum -= row[k] * v[j+k]
		}
		v[j] = sum / row[0]
	}
}

// solveTransposed replaces v by R⁻ᵀv.
func (q *bandQR) solveTransposed(v []float64) {
	for j := range q.columns {
		row := q.upperRow(j)
		v[j] /= row[0]
		for k := 1; k < len(row); k++ {
			v[j+k] -= row[k] * v[j]
		}
	}
}
