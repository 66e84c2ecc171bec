package observe

import (
	"fmt"
	"time"

	"github.com/driftmap/driftmap/pkg/config"
)

// Decoder reads the messages of the input topic: a JSON or msgpack object, an array of them, JSON
// Lines, or a compact batch. It is for one goroutine.
type Decoder struct {
	builder *Builder
	json    *JSONScanner
	batch   batchReader
	root    *lookup
	record  Record

	payload []byte
	form    form
	spans   []span // where each record is, unless the payload is a batch
}

type form uint8

const (
	formJSON form = iota
	formMsgpack
	formBatch
)

type span struct {
	start, end int32
	fault      Reason
	detail     string
}

// NewDecoder returns a decoder for the layers of cfg.
func NewDecoder(cfg *config.Config) *Decoder {
	schema := NewSchema(cfg)
	scanner := NewJSONScanner(schema.Fields)
	return &Decoder{
		builder: NewBuilder(cfg, schema), json: scanner, root: scanner.root, batch: newBatchReader(schema),
		record: Record{Values: make([]Value, len(schema.Fields))},
	}
}

// Message reads one message, whose timestamp is stamp. It never fails: bytes that cannot be read
// are one rejected record. The result depends on the arguments alone. It is valid until the next
// call, and so are Record and Explain, provided that payload stays as it is.
func (d *Decoder) Message(payload []byte, stamp time.Time) *Block {
	d.builder.Start(stamp, stamp.UnixNano())
	d.payload, d.spans = payload, d.spans[:0]
	switch {
	case len(payload) > MaxMessageBytes:
		d.rejectAll(TooLarge, fmt.Sprintf("starts a message of more than %d bytes", MaxMessageBytes))
	case len(payload) == 0:
		d.rejectAll(Malformed, "is empty")
	case !startsPacked(payload[0]):
		d.readJSON()
	case isBatch(payload):
		d.form = formBatch
		if fault, detail := d.batch.read(payload, d.builder); fault != Accepted {
			d.rejectAll(fault, detail)
		}
	default:
		d.readMsgpack()
	}
	return d.builder.Finish()
}

// startsPacked reports whether a byte starts a msgpack map or array. No UTF-8 JSON starts with one.
func startsPacked(b byte) bool { return b >= 0x80 && b < 0xa0 || b >= 0xdc && b < 0xe0 }

var detailTooMany = fmt.Sprintf("starts a message of more than %d records", MaxRecords)

// rejectAll replaces the block by one rejected record.
func (d *Decoder) rejectAll(fault Reason, detail string) {
	d.form, d.spans, d.builder.Block.Len = formJSON, d.spans[:0], 0
	d.add(&Record{Fault: fault, Detail: detail}, 0, len(d.payload))
}

func (d *Decoder) add(record *Record, start, end int) {
	d.builder.Add(record)
	d.spans = append(d.spans, span{int32(start), int32(end), record.Fault, record.Detail})
}

func (d *Decoder) readJSON() {
	d.form = formJSON
	d.json.Reset()
	readable := false
	for end := 0; end < len(d.payload); {
		used, found := d.json.Next(d.payload[end:], true)
		if end += used; !found {
			break
		}
		if len(d.spans) == MaxRecords {
			d.rejectAll(TooLarge, detailTooMany)
			return
		}
		readable = readable || d.json.Record.Fault == Accepted
		d.add(&d.json.Record, end-len(d.json.Record.Raw), end)
	}
	// Noise is one bad record, however many line ends it happens to hold.
	if !readable && (len(d.spans) > 1 || len(d.spans) == 0 && !d.json.started) {
		d.rejectAll(Malformed, "holds no JSON or msgpack object")
	}
}

func (d *Decoder) readMsgpack() {
	d.form = formMsgpack
	pending := 0 // items of an array still to come
	for i := 0; i < len(d.payload) || pending > 0; {
		h, next := readHead(d.payload, i)
		if pending == 0 && h.kind == packArray {
			i, pending = next, int(h.n)
			continue
		}
		if len(d.spans)+max(1, pending) > MaxRecords {
			d.rejectAll(TooLarge, detailTooMany)
			return
		}
		end := d.readPacked(i)
		if end < 0 || h.kind != packMap && pending == 0 {
			// Nothing marks where the next record would start.
			d.add(&Record{Fault: Malformed, Detail: "is neither JSON nor whole msgpack objects"}, i, len(d.payload))
			return
		}
		d.add(&d.record, i, end)
		i, pending = end, max(0, pending-1)
	}
}

// readPacked reads the value at payload[i] into d.record.
func (d *Decoder) readPacked(i int) int {
	d.record.Time, d.record.Fault = NoTime, Accepted
	if h, _ := readHead(d.payload, i); h.kind != packMap {
		d.record.Fault, d.record.Detail = Malformed, "is not a msgpack map"
		return skipPacked(d.payload, i)
	}
	resetValues(d.record.Values)
	return packedFields(d.payload, i, d.root, d.record.Values)
}

// Record returns the bytes of record i of the last message, as part of its payload. A record of a
// compact batch has no bytes of its own, and is written out as a JSON object of the fields in use.
func (d *Decoder) Record(i int) []byte {
	if d.form == formBatch {
		return d.batch.spell(i)
	}
	return d.payload[d.spans[i].start:d.spans[i].end]
}

// Explain says in a sentence why a layer rejected record i of the last message, whether the decoder
// or the router did. It reads the record again.
func (d *Decoder) Explain(i, layer int) string {
	record := d.reread(i)
	sentence, missing := d.builder.explain(i, layer, record)
	if missing == none || record.Values[missing].Named() {
		return sentence
	}
	name := d.builder.schema.Fields[missing].Name
	if d.form == formBatch {
		return NoSuchField(name, d.batch.names())
	}
	return NoSuchField(name, FieldNames(d.Record(i)))
}

func (d *Decoder) reread(i int) *Record {
	switch {
	case d.form == formBatch:
		return d.batch.record(i)
	case d.spans[i].fault != Accepted:
		return &Record{Fault: d.spans[i].fault, Detail: d.spans[i].detail, Raw: d.Record(i)}
	case d.form == formMsgpack:
		d.readPacked(int(d.spans[i].start))
		return &d.record
	}
	d.json.Record.Time, d.json.Record.Fault = NoTime, Accepted
	d.json.reader.record(d.Record(i), 0, d.root)
	return &d.json.Record
}
