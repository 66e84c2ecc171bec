package files

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
)

// The decimal marks, as indexes.
const (
	point = iota
	comma
	unknown
)

// numberColumn gathers what the numbers of one field say about their decimal mark. Most speak for
// themselves. The trouble is 1.234 and 1,234, where the mark may set off thousands.
type numberColumn struct {
	// proofs counts the numbers that make sense with only one mark, and doubts those that hold the
	// mark and make sense with both.
	proofs, doubts [2]int64
	wholes         int64
	// assumed is the first doubtful number that was read with no proof from this column, with assumedMark.
	assumed     example
	assumedMark int
}

// numbers reads the numbers that a file holds as text.
type numbers struct {
	columns   []numberColumn // follows the fields
	delimiter byte
}

// reading is what a text means with each mark.
type reading struct {
	value [2]float64
	valid [2]bool
	// doubt is the mark that the text holds if the two meanings differ, and otherwise unknown.
	doubt int
}

func (c *numberColumn) add(text []byte) reading {
	r := reading{doubt: unknown}
	r.value[point], r.valid[point] = observe.LocalNumber(text, '.')
	r.value[comma], r.valid[comma] = observe.LocalNumber(text, ',')
	switch {
	case r.valid[point] && !r.valid[comma]:
		c.proofs[point]++
	case r.valid[comma] && !r.valid[point]:
		c.proofs[comma]++
	case !r.valid[point]:
	case r.value[point] == r.value[comma]:
		c.wholes++
	default:
		if r.doubt = point; bytes.IndexByte(text, ',') >= 0 {
			r.doubt = comma
		}
		c.doubts[r.doubt]++
	}
	return r
}

// markBy judges a number that holds the mark held. That is decimal, unless nearly all proofs are for
// the other.
func markBy(proofs [2]int64, held int) int {
	switch other := 1 - held; {
	case proofs[other] > 20*proofs[held]:
		return other
	case proofs[held] > 0:
		return held
	}
	return unknown
}

func (n *numbers) allProofs() (proofs [2]int64) {
	for i := range n.columns {
		proofs[point] += n.columns[i].proofs[point]
		proofs[comma] += n.columns[i].proofs[comma]
	}
	return proofs
}

// guessMark serves a column with no proof of its own. It goes by the other columns, then by the
// customs that come with the delimiter. Whole numbers in the column hint at thousands.
func (n *numbers) guessMark(c *numberColumn, held int) int {
	if mark := markBy(n.allProofs(), held); mark != unknown {
		return mark
	}
	switch {
	case held == point && (n.delimiter != ';' || c.wholes == 0), held == comma && n.delimiter == ',' && c.wholes > 0:
		return point
	case held == comma && n.delimiter == ';' && c.wholes == 0:
		return comma
	}
	return unknown
}

// inDoubt reports whether more of the file could change how a number seen so far is read. stuck is
// whether one cannot be read at all as things stand.
func (n *numbers) inDoubt() (inDoubt, stuck bool) {
	for i := range n.columns {
		c := &n.columns[i]
		for held, doubts := range c.doubts {
			if doubts > 0 && c.proofs == [2]int64{} {
				inDoubt = inDoubt || held == comma || n.delimiter != ',' || n.allProofs()[comma] > 0
				stuck = stuck || n.guessMark(c, held) == unknown
			}
		}
	}
	return inDoubt, stuck
}

// settled reports whether no column has proofs of both marks. Until one has, it matters to read
// only whether a column has seen each kind of number, and not how often.
func (n *numbers) settled() bool {
	return !slices.ContainsFunc(n.columns, func(c numberColumn) bool { return c.proofs[point] > 0 && c.proofs[comma] > 0 })
}

// readsLike reports whether the numbers since an earlier, settled state have left its rules unchanged.
func (n *numbers) readsLike(earlier []numberColumn) bool {
	seen := func(c numberColumn) [4]bool {
		return [4]bool{c.proofs[point] > 0, c.proofs[comma] > 0, c.wholes > 0, c.assumed.text != nil}
	}
	return slices.EqualFunc(n.columns, earlier, func(a, b numberColumn) bool { return seen(a) == seen(b) })
}

// catchUp adds the proofs that a copy gathered between two of its states.
func (n *numbers) catchUp(before, after []numberColumn) {
	for i := range n.columns {
		for mark := range n.columns[i].proofs {
			n.columns[i].proofs[mark] += after[i].proofs[mark] - before[i].proofs[mark]
		}
	}
}

// read returns the number in a field's text, if it is one. It fails if the file leaves that open.
func (n *numbers) read(field int, text []byte, line int64) (x float64, ok bool, err error) {
	c := &n.columns[field]
	if x, ok = observe.PlainNumber(text); ok && c.proofs[comma] == 0 {
		if c.proofs[point] > 0 {
			return x, true, nil
		}
		if bytes.IndexByte(text, '.') < 0 {
			c.wholes++
			return x, true, nil
		}
	}
	r := c.add(text)
	mark := point
	switch {
	case r.doubt != unknown:
		if mark = markBy(c.proofs, r.doubt); mark == unknown {
			mark, err = n.assume(c, r, example{text, line})
		}
	case r.valid[comma] && !r.valid[point]:
		if n.delimiter == ',' && c.proofs[point] > c.proofs[comma] {
			return 0, false, nil // a stray 1,5 where commas part the cells is more likely two of them
		}
		mark = comma
	}
	if c.assumed.text != nil && c.proofs[1-c.assumedMark] > 0 && c.proofs[c.assumedMark] == 0 {
		err = fmt.Errorf("%v shows that the decimal mark of %v was misjudged: set input.decimal to point or comma", example{text, line}, c.assumed)
	}
	return r.value[mark], r.valid[mark], err
}

func (n *numbers) assume(c *numberColumn, r reading, at example) (int, error) {
	if c.assumed.text != nil {
		return c.assumedMark, nil
	}
	mark := n.guessMark(c, r.doubt)
	if mark == unknown {
		return point, fmt.Errorf("%v is %v with a decimal point and %v with a decimal comma, and no other number tells which: set input.decimal to point or comma",
			at, r.value[point], r.value[comma])
	}
	c.assumed, c.assumedMark = example{bytes.Clone(at.text), at.line}, mark
	return mark, nil
}
