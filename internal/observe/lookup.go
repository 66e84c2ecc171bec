package observe

import (
	"strconv"
	"strings"
)

// How well a name in a record matches a field. The best match wins, wherever it stands.
const (
	rankFeatureType = 1 + iota // a GeoJSON feature's own "type", which yields to a property of that name
	rankProperty               // under "properties", as in GeoJSON
	rankPath
	rankLiteral
)

// lookup lists the members of an object, or the items of an array, that lead to fields.
type lookup struct{ members []member }

type member struct {
	name    string
	index   int // the name as an index into an array, or none
	targets []target
	isPoint bool
	inner   *lookup
}

type target struct {
	field int
	rank  uint8
}

func newLookup(fields []Field) *lookup {
	root := &lookup{}
	add := func(path []string, field int, rank uint8) {
		m := root.member(path)
		m.targets = append(m.targets, target{field, rank})
		m.isPoint = m.isPoint || fields[field].Uses&AsPoint != 0
	}
	for i, field := range fields {
		add([]string{field.Name}, i, rankLiteral)
	}
	for i, field := range fields {
		add([]string{"properties", field.Name}, i, rankProperty)
		if path := strings.Split(field.Name, "."); len(path) > 1 {
			add(path, i, rankPath)
			add(append([]string{"properties"}, path...), i, rankProperty)
			if len(path) > 2 { // a name with dots of its own, one level down
				add([]string{path[0], strings.Join(path[1:], ".")}, i, rankPath)
			}
		}
	}
	return root
}

func (l *lookup) member(path []string) *member {
	m := l.named([]byte(path[0]))
	if m == nil {
		index, err := strconv.Atoi(path[0])
		if err != nil {
			index = none
		}
		l.members = append(l.members, member{name: path[0], index: index})
		m = &l.members[len(l.members)-1]
	}
	if len(path) == 1 {
		return m
	}
	if m.inner == nil {
		m.inner = &lookup{}
	}
	return m.inner.member(path[1:])
}

func (l *lookup) named(name []byte) *member {
	for i := range l.members {
		m := &l.members[i]
		if len(m.name) == len(name) && sameBytes(m.name, name) {
			return m
		}
	}
	return nil
}

// sameBytes compares two texts of one length. For short names it beats the call that == makes.
func sameBytes(a string, b []byte) bool {
	for i, char := range b {
		if a[i] != char {
			return false
		}
	}
	return true
}

func (l *lookup) at(index int) *member {
	for i := range l.members {
		if l.members[i].index == index {
			return &l.members[i]
		}
	}
	return nil
}

func (m *member) assign(values []Value, v *Value) {
	for _, t := range m.targets {
		if v.Kind == Text && m.name == "type" && string(v.Text) == "Feature" {
			t.rank = rankFeatureType
		}
		if to := &values[t.field]; t.rank >= to.rank {
			to.Kind, to.rank, to.X, to.Y, to.Int, to.Text = v.Kind, t.rank, v.X, v.Y, v.Int, v.Text
		}
	}
}

func resetValues(values []Value) {
	for i := range values {
		values[i].Kind, values[i].rank, values[i].Text = Missing, 0, nil
	}
}

func countNamed(values []Value) int {
	count := 0
	for i := range values {
		if values[i].Named() {
			count++
		}
	}
	return count
}
