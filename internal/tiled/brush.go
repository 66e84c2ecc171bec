package tiled

import (
	"math"

	"github.com/driftmap/driftmap/internal/simd"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// stampsPerFlush keeps the stamps' profiles in the first-level cache beside the nodes.
const stampsPerFlush = 16

// chunkRows is how many rows are weighed before they are painted.
const chunkRows = 8 * stampsPerFlush

// A stroke is how a brush changes a node under the kernel k, which is 1 at its centre.
type stroke uint8

const (
	strokeAdd     stroke = iota // z + amplitude·k
	strokeClamped               // min(high, max(low, z) + amplitude·k)
	strokePull                  // see simd.Unit.Pull; for one Gaussian stamp per node and step
)

// Brush paints kernels on the planes of one tile at a time. It queues them, and the planes are up to
// date only after flush. Tiles of any model may share a brush within one goroutine.
type Brush struct {
	model  *Model
	layout *layout
	planes [][]float64
	stroke stroke

	stamps [stampsPerFlush]simd.Stamp
	queued int
	// factors holds, for each queued stamp, a number for each plane but the first.
	factors [stampsPerFlush][]float64
	// outer holds the u of each stamp along the third and fourth axes, for a user's kernel.
	outer    [stampsPerFlush][2]float64
	profiles []float64

	inks               [chunkRows]simd.Ink
	waiting, lastStart int

	// pullLow and pullHigh are the bounds of each plane but the first under strokePull.
	pullLow, pullHigh []float64
	// areas, if tracking, collects the stamps that were painted.
	tracking bool
	areas    []area

	images  []space.Span
	spans   [space.MaxAxes][]space.Span
	scratch scratch
}

type area struct{ offset, width, height int }

// begin aims the brush at planes. The first gets each kernel times its amplitude, and the others
// that times their factors.
func (b *Brush) begin(m *Model, l *layout, planes [][]float64, s stroke) {
	b.model, b.layout, b.planes, b.stroke = m, l, planes, s
	b.tracking, b.areas = false, b.areas[:0]
}

func unbounded(amplitude float64) simd.Ink {
	return simd.Ink{Amplitude: amplitude, Low: -math.MaxFloat64, High: math.MaxFloat64}
}

// paintAll paints one row for each ink. Their factors are their words from the values on.
func (b *Brush) paintAll(rows []float64, inks []simd.Ink) {
	m := b.model
	values, rowLen := wordPositions+m.dims, m.rowLen
	for len(inks) > 0 {
		most, n := min(len(inks), stampsPerFlush), 0
		if m.clippable {
			n = m.unit.Clip(b.stamps[:most], rows[wordSpread:most*rowLen], inks, &b.layout.frame)
		}
		for i := 0; len(b.planes) > 1 && i < n; i++ {
			b.factors[i] = rows[i*rowLen+values:]
		}
		if b.queued = n; n < most {
			b.paint(rows[n*rowLen:][:rowLen], inks[n])
			n++
		}
		b.flush()
		rows, inks = rows[n*rowLen:], inks[n:]
	}
}

// queue holds back the row that starts at start, which must follow the one queued before it, for
// paintAll. drain must be called before the planes or rows are used again.
func (b *Brush) queue(rows []float64, start int, ink simd.Ink) {
	if b.waiting == len(b.inks) {
		b.drain(rows)
	}
	b.inks[b.waiting], b.lastStart = ink, start
	b.waiting++
}

func (b *Brush) drain(rows []float64) {
	if b.waiting > 0 {
		b.paintAll(rows[b.lastStart-(b.waiting-1)*b.model.rowLen:], b.inks[:b.waiting])
		b.waiting = 0
	}
}

func (b *Brush) push(factors []float64) {
	b.factors[b.queued] = factors
	if b.queued++; b.queued == stampsPerFlush {
		b.flush()
	}
}

// clip sets spans to the row's images within the tile, cut to the size of a stamp, and returns the
// number of their combinations.
func (b *Brush) clip(row []float64) int {
	m, box, images := b.model, &b.layout.box, 1
	for axis := range b.spans {
		if axis >= m.dims {
			b.spans[axis] = append(b.spans[axis][:0], space.Span{})
			continue
		}
		b.images = m.Space.AppendSpans(b.images[:0], axis, row[wordPositions+axis], m.reach[axis]*row[wordSpread]+tie)
		inside := b.spans[axis][:0]
		for _, span := range b.images {
			span.First, span.Last = max(span.First, box.Origin[axis]), min(span.Last, box.Origin[axis]+box.Size[axis]-1)
			for ; span.First <= span.Last; span.First += simd.MaxSide {
				inside = append(inside, space.Span{First: span.First, Last: min(span.Last, span.First+simd.MaxSide-1), Centre: span.Centre})
			}
		}
		b.spans[axis], images = inside, images*len(inside)
	}
	return images
}

// paint cuts every image of any row into slices along the first two axes.
func (b *Brush) paint(row []float64, ink simd.Ink) {
	if b.clip(row) == 0 {
		return
	}
	var scale [space.MaxAxes]float64
	for axis := range b.model.dims {
		scale[axis] = b.model.perSigma[axis] / row[wordSpread]
	}
	if b.model.dims == 1 {
		scale[1] = scale[0] // any would do; the vector units keep what they derive from a scale
	}
	origin, strides := &b.layout.box.Origin, &b.layout.strides
	slice := simd.Stamp{ScaleX: scale[0], ScaleY: scale[1], Ink: ink}
	for _, fourth := range b.spans[3] {
		for w := fourth.First; w <= fourth.Last; w++ {
			for _, third := range b.spans[2] {
				for z := third.First; z <= third.Last; z++ {
					u := [2]float64{(float64(z) - third.Centre) * scale[2], (float64(w) - fourth.Centre) * scale[3]}
					slice.Offset, slice.Level = (z-origin[2])*strides[2]+(w-origin[3])*strides[3], u[0]*u[0]+u[1]*u[1]
					b.paintSlice(&slice, u, row[wordPositions+b.model.dims:])
				}
			}
		}
	}
}

func (b *Brush) paintSlice(slice *simd.Stamp, outer [2]float64, factors []float64) {
	origin := &b.layout.box.Origin
	for _, down := range b.spans[1] {
		for _, across := range b.spans[0] {
			s := &b.stamps[b.queued]
			*s, b.outer[b.queued] = *slice, outer
			s.Offset += (down.First-origin[1])*b.layout.strides[1] + across.First - origin[0]
			s.Width, s.Height = across.Last-across.First+1, down.Last-down.First+1
			s.X, s.Y = float64(across.First)-across.Centre, float64(down.First)-down.Centre
			b.push(factors)
		}
	}
}

// flush paints the queued stamps. While queued, a stamp's Level is its ‖u‖² along the outer axes.
func (b *Brush) flush() {
	stamps := b.stamps[:b.queued]
	if b.queued = 0; len(stamps) == 0 {
		return
	}
	for i := 0; b.tracking && i < len(stamps); i++ {
		b.areas = append(b.areas, area{stamps[i].Offset, stamps[i].Width, stamps[i].Height})
	}
	b.shape(stamps)
	b.apply(b.planes[0], stamps, b.stroke == strokeClamped)
	switch {
	case b.stroke == strokePull:
		b.pull(stamps)
	case len(b.planes) > 1:
		b.addMultiples(stamps)
	}
}

// shape prepares stamps for the model's kernel.
func (b *Brush) shape(stamps []simd.Stamp) {
	switch k := b.model.Kernel.(type) {
	case kernel.Gaussian:
		for i := 0; b.model.dims > 2 && i < len(stamps); i++ {
			stamps[i].Amplitude *= math.Exp(-stamps[i].Level / 2)
		}
		b.profiles = grown(b.profiles, stampsPerFlush*simd.ProfileLen)
		b.model.unit.Gaussians(b.profiles, stamps)
	case kernel.Radial:
		if k > kernel.Triweight {
			return
		}
		inverse, edge := 1/k.Reach(b.model.dims), 1.0
		if k == kernel.Uniform {
			edge += tie
		}
		for i := range stamps {
			s := &stamps[i]
			s.ScaleX, s.ScaleY, s.Level = s.ScaleX*inverse, s.ScaleY*inverse, edge-s.Level*inverse*inverse
		}
	}
}

func (b *Brush) apply(plane []float64, stamps []simd.Stamp, clamped bool) {
	unit, stride := b.model.unit, b.layout.strides[1]
	_, gaussian := b.model.Kernel.(kernel.Gaussian)
	power, radial := b.model.Kernel.(kernel.Radial)
	switch {
	case gaussian && clamped:
		unit.AddClamped(plane, stride, stamps, b.profiles)
	case gaussian:
		unit.Add(plane, stride, stamps, b.profiles)
	case radial && power <= kernel.Triweight:
		unit.AddRadial(plane, stride, stamps, int(power))
	default:
		b.applyNodeByNode(plane, stamps)
	}
}

func (b *Brush) addMultiples(stamps []simd.Stamp) {
	var amplitudes [stampsPerFlush]float64
	for i := range stamps {
		amplitudes[i] = stamps[i].Amplitude
	}
	for p, plane := range b.planes[1:] {
		for i := range stamps {
			stamps[i].Amplitude = amplitudes[i] * b.factors[i][p]
		}
		b.apply(plane, stamps, false)
	}
}

// pull takes a regression's steps. Each stamp's factors are its row from the values on.
func (b *Brush) pull(stamps []simd.Stamp) {
	m := b.model
	for i := range stamps {
		tail := b.factors[i][m.Values:]
		stamps[i].Amplitude *= tail[tailRate] * tail[tailGain] * m.peak
	}
	for p, plane := range b.planes[1:] {
		for i := range stamps {
			stamps[i].Target, stamps[i].Low, stamps[i].High = b.factors[i][p], b.pullLow[p], b.pullHigh[p]
		}
		m.unit.Pull(plane, b.layout.strides[1], stamps, b.profiles)
	}
}

func (b *Brush) applyNodeByNode(plane []float64, stamps []simd.Stamp) {
	k, u := b.model.Kernel, b.scratch.point[:b.model.dims]
	clear(u)
	peak := k.At(u)
	for n := range stamps {
		s := &stamps[n]
		for j := range s.Height {
			row := plane[s.Offset+j*b.layout.strides[1]:][:s.Width]
			for i := range row {
				// The kernel's argument is the observation minus the node.
				b.scratch.point = [space.MaxAxes]float64{
					-(s.X + float64(i)) * s.ScaleX, -(s.Y + float64(j)) * s.ScaleY, -b.outer[n][0], -b.outer[n][1],
				}
				row[i] = min(s.High, max(s.Low, row[i])+s.Amplitude*k.At(u)/peak)
			}
		}
	}
}
