package tune

import (
	"errors"
	"math"
)

// laneCount is the number of half-lives, or steps, that one replay tries side by side.
const laneCount = 8

// lanes holds one number for each of them.
type lanes [laneCount]float64

func (l *lanes) addScaled(factor float64, other *lanes) {
	l[0] += factor * other[0]
	l[1] += factor * other[1]
	l[2] += factor * other[2]
	l[3] += factor * other[3]
	l[4] += factor * other[4]
	l[5] += factor * other[5]
	l[6] += factor * other[6]
	l[7] += factor * other[7]
}

func (l *lanes) multiply(factors *lanes) {
	for i := range l {
		l[i] *= factors[i]
	}
}

// maxFieldLanes bounds the sums of one replay to 256 MiB.
const maxFieldLanes = 4 << 20

// errTooFine says that a bandwidth needs more nodes than a field may have.
var errTooFine = errors.New("the bandwidth is too fine for the extent of the data")

// A field holds, for each node of a lattice that a key's points have reached, some planes of lanes.
// To let sums decay without visiting them, it divides time into eras, each with its own unit of
// weight, and converts a node when it is next used.
type field struct {
	lattice lattice
	planes  int
	slots   map[uint64]slot
	// pages are allocated whole, so that a contact's slice stays valid and growth copies nothing.
	pages [][]lanes
	eras  []era
}

// Nodes are stored in short runs along the first axis, which saves most of the look-ups.
const (
	nodesPerRun = 4
	runsPerPage = 256
)

// A slot says where a run is, and in which era's unit.
type slot struct{ index, era int32 }

type era struct {
	// level is the binary logarithm of the era's unit.
	level lanes
	// factor converts to the unit of era factorTo.
	factor   lanes
	factorTo int32
}

// A contact is a tap, resolved to its node's planes.
type contact struct {
	planes []lanes
	mass   float64
}

func newField(l lattice, planes int) *field { return &field{lattice: l, planes: planes} }

// reset empties the field for the next key.
func (f *field) reset() {
	f.slots, f.eras = map[uint64]slot{}, append(f.eras[:0], era{})
}

// appendContacts appends the nodes that a place reaches, converted to the present era.
func (f *field) appendContacts(contacts []contact, at place) ([]contact, error) {
	var (
		name uint64
		run  []lanes
	)
	for _, t := range f.lattice.taps(at) {
		if run == nil || t.node/nodesPerRun != name {
			name = t.node / nodesPerRun
			run = f.run(name)
		}
		contacts = append(contacts, contact{planes: run[int(t.node%nodesPerRun)*f.planes:][:f.planes], mass: t.mass})
	}
	if len(f.slots)*nodesPerRun*f.planes > maxFieldLanes {
		return nil, errTooFine
	}
	return contacts, nil
}

// run returns the planes of a run of nodes, converted to the present era.
func (f *field) run(name uint64) []lanes {
	size, now := nodesPerRun*f.planes, int32(len(f.eras)-1)
	s, known := f.slots[name]
	if !known {
		s = slot{index: int32(len(f.slots)), era: -1}
		if int(s.index) == len(f.pages)*runsPerPage {
			f.pages = append(f.pages, make([]lanes, runsPerPage*size))
		}
	}
	planes := f.pages[s.index/runsPerPage][int(s.index%runsPerPage)*size:][:size]
	if s.era != now {
		f.convert(planes, s.era)
		f.slots[name] = slot{index: s.index, era: now}
	}
	return planes
}

// convert brings nodes from an era, or from nothing if that is −1, to the present one.
func (f *field) convert(planes []lanes, from int32) {
	if from < 0 {
		clear(planes)
		return
	}
	factor := f.factorFrom(from)
	for i := range planes {
		planes[i].multiply(factor)
	}
}

func (f *field) factorFrom(from int32) *lanes {
	const negligible = -600 // keeps sums clear of the slow subnormal numbers
	then, now := &f.eras[from], int32(len(f.eras)-1)
	if then.factorTo != now {
		then.factor, then.factorTo = lanes{}, now
		for l, level := range f.eras[now].level {
			if exponent := then.level[l] - level; exponent > negligible {
				then.factor[l] = math.Exp2(exponent)
			}
		}
	}
	return &then.factor
}

// beginEra makes 2^level the unit of weight, and returns the factor from the previous unit.
func (f *field) beginEra(level lanes) *lanes {
	f.eras = append(f.eras, era{level: level})
	return f.factorFrom(int32(len(f.eras) - 2))
}

// gather returns the sum of one plane over some contacts, each times its mass.
func gather(contacts []contact, plane int) lanes {
	var sum lanes
	for _, c := range contacts {
		sum.addScaled(c.mass, &c.planes[plane])
	}
	return sum
}

// deposit adds amount times each contact's mass times weights to one plane.
func deposit(contacts []contact, plane int, amount float64, weights *lanes) {
	for _, c := range contacts {
		c.planes[plane].addScaled(amount*c.mass, weights)
	}
}
