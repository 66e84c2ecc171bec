package observe

import (
	"slices"

	"github.com/driftmap/driftmap/pkg/config"
)

// Use is a set of things that a field is read as.
type Use uint8

// The uses of a field.
const (
	AsNumber Use = 1 << iota
	AsPoint
	AsKey
	AsTime
)

// Field is something that a configuration reads from each record.
type Field struct {
	Name string
	Uses Use
}

// Schema lists the fields that a configuration reads, each once. The values of a Record follow its order.
type Schema struct {
	Fields []Field
	// Time holds the indexes of the fields of input.time.
	Time   []int
	layers []layerFields
}

// layerFields holds indexes into Schema.Fields, and none for what a layer lacks.
type layerFields struct {
	key, point, weight  int
	coordinates, values []int
	dims                int
	skipZero            bool
}

const none = -1

// NewSchema returns the schema of a configuration.
func NewSchema(cfg *config.Config) *Schema {
	s := &Schema{}
	s.Time = s.useAll(cfg.Input.Time, AsTime)
	for i := range cfg.Layers {
		layer := &cfg.Layers[i]
		fields := layerFields{key: s.use(layer.Key, AsKey), point: none, dims: layer.Dims()}
		for _, axis := range layer.Axes {
			fields.coordinates = append(fields.coordinates, s.use(axis.Field, AsNumber))
		}
		if m := layer.Map; m != nil {
			fields.point, fields.skipZero = s.use(m.Point, AsPoint), m.SkipZero
			if m.Point == "" {
				fields.coordinates = s.useAll([]string{m.Lon, m.Lat}, AsNumber)
			}
		}
		fields.weight = s.use(layer.Weight, AsNumber)
		fields.values = s.useAll(layer.Values, AsNumber)
		s.layers = append(s.layers, fields)
	}
	return s
}

func (s *Schema) use(name string, use Use) int {
	if name == "" {
		return none
	}
	i := slices.IndexFunc(s.Fields, func(f Field) bool { return f.Name == name })
	if i < 0 {
		i, s.Fields = len(s.Fields), append(s.Fields, Field{Name: name})
	}
	s.Fields[i].Uses |= use
	return i
}

func (s *Schema) useAll(names []string, use Use) []int {
	indexes := make([]int, len(names))
	for i, name := range names {
		indexes[i] = s.use(name, use)
	}
	return indexes
}

// FieldsOf returns the indexes of all the fields that a layer needs, those of the time included.
func (s *Schema) FieldsOf(layer int) []int {
	l := &s.layers[layer]
	all := slices.Concat(s.Time, l.coordinates, []int{l.point}, l.values, []int{l.weight, l.key})
	return slices.DeleteFunc(all, func(field int) bool { return field == none })
}
