package files

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/driftmap/driftmap/internal/observe"
)

// parquetFile reads the wanted columns of a Parquet file, a page at a time.
type parquetFile struct {
	rows   int64
	names  []string
	fields [][]*parquetColumn // none if absent; two for a point that is a group
	record Record
}

// asDamage recovers from a panic of the library, which indexes into pages as the file tells it to.
func asDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the Parquet file is damaged: %v", cause)
	}
}

func newParquetFile(from *io.SectionReader, wants *wants) (p *parquetFile, err error) {
	defer asDamage(&err)
	file, err := parquet.OpenFile(from, from.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.ReadBufferSize(64<<10))
	if err != nil {
		return nil, fmt.Errorf("the Parquet file is damaged or cut short: %w", err)
	}
	for _, group := range file.Metadata().RowGroups {
		if expandsTooMuch(group.TotalByteSize, from.Size()) {
			return nil, errExpands
		}
	}
	p = &parquetFile{rows: file.NumRows(), fields: make([][]*parquetColumn, len(wants.fields))}
	p.record.Values = make([]observe.Value, len(wants.fields))
	var leaves [][]*parquet.Column
	for _, column := range file.Root().Columns() {
		leaves = p.list(leaves, column)
	}
	columns, err := bindColumns(wants.fields, p.names)
	for field, column := range columns {
		if column != absent {
			for _, leaf := range leaves[column] {
				p.fields[field] = append(p.fields[field], newParquetColumn(file, leaf))
			}
		}
	}
	return p, err
}

// list names what can be read under a column: plain values, lists of them, and groups that are points.
func (p *parquetFile) list(leaves [][]*parquet.Column, column *parquet.Column) [][]*parquet.Column {
	add := func(parts ...*parquet.Column) {
		p.names, leaves = append(p.names, strings.Join(column.Path(), ".")), append(leaves, parts)
	}
	leaf := column
	for len(leaf.Columns()) == 1 {
		leaf = leaf.Columns()[0]
	}
	if column.Leaf() || leaf.Leaf() && leaf.MaxRepetitionLevel() > column.MaxRepetitionLevel() {
		add(leaf)
		return leaves
	}
	lon, lat := childNamed(column, "lon", "lng", "longitude", "x"), childNamed(column, "lat", "latitude", "y")
	if coordinates := column.Column("coordinates"); lon != nil && lat != nil {
		add(lon, lat)
	} else if coordinates != nil && column.Column("type") != nil {
		for len(coordinates.Columns()) == 1 {
			coordinates = coordinates.Columns()[0]
		}
		add(coordinates)
	}
	for _, child := range column.Columns() {
		leaves = p.list(leaves, child)
	}
	return leaves
}

func childNamed(column *parquet.Column, names ...string) *parquet.Column {
	for _, child := range column.Columns() {
		if child.Leaf() && slices.Contains(names, child.Name()) {
			return child
		}
	}
	return nil
}

func (p *parquetFile) layout() layout {
	present := make([]bool, len(p.fields))
	for field, columns := range p.fields {
		present[field] = len(columns) > 0
	}
	return layout{names: p.names, present: present, delimiter: ','}
}

func (p *parquetFile) next() (record *Record, err error) {
	if p.record.Line >= p.rows {
		return nil, io.EOF
	}
	defer asDamage(&err)
	p.record.Line++
	for field, columns := range p.fields {
		v := &p.record.Values[field]
		switch *v = (observe.Value{}); len(columns) {
		case 1:
			err = columns[0].read(v)
		case 2:
			err = readPointGroup(columns[0], columns[1], v)
		}
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF // a column is shorter than the file says
		}
		if err != nil {
			return nil, fmt.Errorf("the Parquet file is damaged at row %d: %w", p.record.Line, err)
		}
	}
	return &p.record, nil
}

func readPointGroup(lonColumn, latColumn *parquetColumn, v *observe.Value) error {
	var lon, lat observe.Value
	if err := lonColumn.read(&lon); err != nil {
		return err
	}
	err := latColumn.read(&lat)
	switch {
	case lon.IsNumeric() && lat.IsNumeric():
		v.Kind, v.X, v.Y = observe.Point, lon.X, lat.X
	case lon.Kind != observe.Missing && lat.Kind != observe.Missing:
		v.Kind = observe.Composite
	}
	return err
}

func (p *parquetFile) close() {
	for _, columns := range p.fields {
		for _, column := range columns {
			column.close()
		}
	}
}
