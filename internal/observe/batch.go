package observe

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
)

// A compact batch is a msgpack map whose first key is batchMarker. docs/message-format.md specifies it.
const (
	batchMarker  = "driftmap_batch"
	batchVersion = 1
)

func isBatch(payload []byte) bool {
	h, i := readHead(payload, 0)
	if h.kind != packMap || h.n == 0 {
		return false
	}
	name, _ := packedName(payload, i)
	return string(name) == batchMarker
}

// batchReader gives access to the records of a compact batch, in place.
type batchReader struct {
	schema  *Schema
	payload []byte
	count   int
	times   []byte
	columns []batchColumn // follows Schema.Fields
	faults  []batchFault  // in the order of their records
	current Record
	// doubtful marks the records that need a closer look than a column at a time gives them.
	doubtful []bool

	producer, sequence  uint64
	columnsAt, faultsAt int
}

type batchColumn struct {
	present bool
	// packed holds width bytes for each record. If width is 0, offsets says where each value is.
	packed  []byte
	width   int
	offsets []int32
}

type batchFault struct {
	index       int
	reason      Reason
	detail, raw []byte
}

func newBatchReader(schema *Schema) batchReader {
	fields := len(schema.Fields)
	return batchReader{schema: schema, columns: make([]batchColumn, fields), current: Record{Values: make([]Value, fields)}}
}

// read fills the builder's block, or says what is wrong with the batch as a whole.
func (r *batchReader) read(payload []byte, b *Builder) (fault Reason, detail string) {
	r.payload = payload
	version, count, ok := r.readHeader()
	switch {
	case version != batchVersion:
		return Malformed, fmt.Sprintf("is a batch of version %d, and this driftmap reads version %d: upgrade it", version, batchVersion)
	case ok && count > MaxRecords:
		return TooLarge, detailTooMany
	}
	// Each record takes a byte at least, so a few bytes cannot claim many records.
	r.count = int(count)
	if !ok || r.count > len(payload) || r.times != nil && len(r.times) != 8*r.count || !r.readColumns() || !r.readFaults() {
		return Malformed, "is a damaged batch, or one whose columns do not all have its count of records"
	}
	b.Block.Len, b.Block.Producer, b.Block.Sequence = r.count, r.producer, r.sequence
	b.resize(r.count)
	r.fill(b)
	return Accepted, ""
}

func (r *batchReader) readHeader() (version, count uint64, ok bool) {
	r.times, r.producer, r.sequence, r.columnsAt, r.faultsAt = nil, 0, 0, 0, 0
	top, i := readHead(r.payload, 0)
	ok = true
	hasCount := false
	for n := top.n; n > 0 && i >= 0; n-- {
		var name []byte
		name, i = packedName(r.payload, i)
		h, next := readHead(r.payload, i)
		isWhole := h.kind == packUint || h.kind == packInt
		switch string(name) {
		case batchMarker:
			version, ok = h.n, ok && isWhole
		case "count":
			count, hasCount = h.n, isWhole
		case "producer":
			r.producer, ok = h.n, ok && isWhole
		case "sequence":
			r.sequence, ok = h.n, ok && isWhole
		case "times":
			if ok = ok && h.kind == packBinary; ok {
				r.times = r.payload[next : next+int(h.n)]
			}
		case "columns":
			r.columnsAt, ok = i, ok && h.kind == packMap
		case "faults":
			r.faultsAt, ok = i, ok && h.kind == packArray
		}
		i = skipPacked(r.payload, i)
	}
	return version, count, ok && hasCount && r.columnsAt > 0 && i == len(r.payload)
}

func (r *batchReader) readColumns() bool {
	for field := range r.columns {
		r.columns[field].present = false
	}
	top, i := readHead(r.payload, r.columnsAt)
	for range top.n {
		var name []byte
		name, i = packedName(r.payload, i)
		field := slices.IndexFunc(r.schema.Fields, func(f Field) bool { return f.Name == string(name) })
		if field < 0 {
			i = skipPacked(r.payload, i)
		} else if i = r.columns[field].read(r.payload, i, r.count); i < 0 {
			return false
		}
	}
	return true
}

func (c *batchColumn) read(payload []byte, i, count int) int {
	h, i := readHead(payload, i)
	c.present, c.width, c.offsets = true, 0, c.offsets[:0]
	switch size := int(h.n); {
	case h.kind == packBinary && (size == 8*count || size == 16*count):
		c.packed, c.width = payload[i:i+size], size/max(1, count)
		return i + size
	case h.kind != packArray || size != count:
		return badSyntax
	}
	for range count {
		c.offsets = append(c.offsets, int32(i))
		i = skipPacked(payload, i)
	}
	return i
}

func (r *batchReader) readFaults() bool {
	if r.faults = r.faults[:0]; r.faultsAt == 0 {
		return true
	}
	top, i := readHead(r.payload, r.faultsAt)
	for least := uint64(0); uint64(len(r.faults)) < top.n; {
		entry, next := readHead(r.payload, i)
		index, next := readHead(r.payload, next)
		if entry != (packHead{packArray, 4}) || index.kind != packUint || index.n < least || index.n >= uint64(r.count) {
			return false
		}
		fault := batchFault{index: int(index.n), reason: Malformed}
		reason, next := packedName(r.payload, next)
		if string(reason) == TooLarge.String() {
			fault.reason = TooLarge
		}
		fault.detail, next = packedName(r.payload, next)
		fault.raw, i = packedName(r.payload, next)
		r.faults, least = append(r.faults, fault), index.n+1
	}
	return true
}

func (r *batchReader) time(i int) int64 {
	if r.times == nil {
		return NoTime
	}
	return int64(binary.LittleEndian.Uint64(r.times[8*i:]))
}

func (r *batchReader) value(field, i int, v *Value) {
	switch c := &r.columns[field]; {
	case !c.present:
		*v = Value{}
		return
	case c.width == 8:
		*v = Value{Kind: Number, X: littleFloat(c.packed[8*i:])}
	case c.width == 16:
		*v = Value{Kind: Point, X: littleFloat(c.packed[16*i:]), Y: littleFloat(c.packed[16*i+8:])}
	default:
		packedValue(r.payload, int(c.offsets[i]), v, r.schema.Fields[field].Uses&AsPoint != 0)
	}
	v.rank = rankLiteral
}

// record returns record i, which is valid until the next call.
func (r *batchReader) record(i int) *Record {
	const longestDetail = 200
	r.current = Record{Values: r.current.Values, Time: r.time(i)}
	if at, found := slices.BinarySearchFunc(r.faults, i, func(f batchFault, i int) int { return f.index - i }); found {
		fault := &r.faults[at]
		detail := bytes.ToValidUTF8(fault.detail[:min(len(fault.detail), longestDetail)], nil)
		r.current.Fault, r.current.Detail, r.current.Raw = fault.reason, string(detail), fault.raw
		return &r.current
	}
	for field := range r.columns {
		r.value(field, i, &r.current.Values[field])
	}
	return &r.current
}

// spell writes record i as a JSON object, which can be mended and sent again.
func (r *batchReader) spell(i int) []byte {
	record := r.record(i)
	if record.Fault != Accepted {
		return record.Raw
	}
	members := map[string]json.RawMessage{}
	for field := range record.Values {
		if v := &record.Values[field]; v.Kind != Missing {
			members[r.schema.Fields[field].Name] = spellJSON(v)
		}
	}
	if record.Time != NoTime {
		name := "time"
		if len(r.schema.Time) > 0 {
			name = r.schema.Fields[r.schema.Time[0]].Name
		}
		if members[name] == nil {
			members[name] = spellJSON(&Value{Kind: Instant, Int: record.Time})
		}
	}
	text, _ := json.Marshal(members) // every member is valid JSON
	return text
}

func spellJSON(v *Value) []byte {
	text := v.AppendText(nil)
	if v.Kind == Text || !json.Valid(text) {
		text, _ = json.Marshal(string(text)) // a string always encodes
	}
	return text
}

func (r *batchReader) names() []string {
	var names []string
	top, i := readHead(r.payload, r.columnsAt)
	for range min(top.n, maxNames) {
		var name []byte
		name, i = packedName(r.payload, i)
		names, i = append(names, string(name)), skipPacked(r.payload, i)
	}
	return names
}
