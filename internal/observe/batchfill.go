package observe

import "math"

// fill copies the batch into the block a column at a time. It decides nothing: a record with
// anything unusual about it then goes through the builder like any other.
func (r *batchReader) fill(b *Builder) {
	r.doubtful = resized(r.doubtful, r.count)
	clear(r.doubtful)
	if r.count == 0 {
		return
	}
	r.fillTimes(b)
	for j := range r.schema.layers {
		r.fillLayer(b, &r.schema.layers[j], &b.Block.Layers[j])
	}
	for _, fault := range r.faults {
		r.doubtful[fault.index] = true
	}
	for i, doubtful := range r.doubtful {
		if doubtful {
			b.set(i, r.record(i))
		}
	}
}

func (r *batchReader) fillTimes(b *Builder) {
	for i := range b.Block.Times {
		t := r.time(i)
		if !b.inTime(t) {
			r.current.Time = t
			for _, field := range r.schema.Time {
				r.value(field, i, &r.current.Values[field])
			}
			var reason Reason
			t, reason = b.eventTime(&r.current)
			r.doubtful[i] = reason != Accepted
		}
		b.Block.Times[i] = t
	}
}

func (r *batchReader) fillLayer(b *Builder, fields *layerFields, columns *Columns) {
	clear(columns.Reasons)
	var v Value
	var reason Reason
	for i := 0; fields.point != none && i < r.count; i++ {
		r.value(fields.point, i, &v)
		columns.Coordinates[2*i], columns.Coordinates[2*i+1], reason = v.point()
		r.doubtful[i] = r.doubtful[i] || reason != Accepted
	}
	for axis, field := range fields.coordinates {
		r.fillNumbers(field, columns.Coordinates[axis:], fields.dims, -math.MaxFloat64, math.MaxFloat64)
	}
	for i := 0; fields.skipZero && i < r.count; i++ {
		r.doubtful[i] = r.doubtful[i] || columns.Coordinates[2*i] == 0
	}
	for k, field := range fields.values {
		r.fillNumbers(field, columns.Values[k:], len(fields.values), -MaxMagnitude, MaxMagnitude)
	}
	if fields.weight != none {
		r.fillNumbers(fields.weight, columns.Weights, 1, 0, MaxMagnitude)
	}
	for i := 0; fields.key != none && i < r.count; i++ {
		r.value(fields.key, i, &v)
		columns.Keys[i], reason = b.keys.key(&v)
		r.doubtful[i] = r.doubtful[i] || reason != Accepted
	}
}

func (r *batchReader) fillNumbers(field int, dst []float64, stride int, least, most float64) {
	c := &r.columns[field]
	isPacked := c.present && c.width == 8
	var v Value
	for i := range r.doubtful {
		x := math.NaN()
		if isPacked {
			x = littleFloat(c.packed[8*i:])
		} else if r.value(field, i, &v); v.IsNumeric() {
			x = v.X
		}
		if dst[i*stride] = x; !(x >= least && x <= most) {
			r.doubtful[i] = true
		}
	}
}
