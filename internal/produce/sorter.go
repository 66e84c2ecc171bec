package produce

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/driftmap/driftmap/internal/observe"
)

// maxSortedBytes bounds the memory of Options.Sort: about 40 million records of a place and a time.
const maxSortedBytes = 2 << 30

// sorter holds records, packed, to give them back in the order of their times.
type sorter struct {
	entries []entry
	data    []byte
	fields  int
}

type entry struct {
	time  int64
	start int
}

func (s *sorter) add(record *observe.Record) error {
	if len(s.data)+16*len(s.entries) > maxSortedBytes {
		return fmt.Errorf("sorting would take more than %d GiB of memory: sort the file beforehand", maxSortedBytes>>30)
	}
	s.entries, s.fields = append(s.entries, entry{record.Time, len(s.data)}), len(record.Values)
	if s.data = append(s.data, byte(record.Fault)); record.Fault != observe.Accepted {
		s.putBytes([]byte(record.Detail))
		s.putBytes(record.Raw)
		return nil
	}
	for i := range record.Values {
		v := &record.Values[i]
		switch s.data = append(s.data, byte(v.Kind)); v.Kind {
		case observe.Missing:
		case observe.Text, observe.Composite:
			s.putBytes(v.Text)
		case observe.Point:
			s.put(math.Float64bits(v.X))
			s.put(math.Float64bits(v.Y))
		case observe.Number:
			s.put(math.Float64bits(v.X))
		default:
			s.put(uint64(v.Int))
		}
	}
	return nil
}

func (s *sorter) put(bits uint64) { s.data = binary.LittleEndian.AppendUint64(s.data, bits) }

func (s *sorter) putBytes(text []byte) {
	s.data = append(binary.AppendUvarint(s.data, uint64(len(text))), text...)
}

// replay keeps the order of records with equal times. Those with none come first.
func (s *sorter) replay(send func(*observe.Record) error) error {
	slices.SortFunc(s.entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.start, b.start)) })
	record := observe.Record{Values: make([]observe.Value, s.fields)}
	for _, e := range s.entries {
		record.Time = e.time
		from := unpacker(s.data[e.start:])
		from.record(&record)
		if err := send(&record); err != nil {
			return err
		}
	}
	return nil
}

// unpacker reads what a sorter packed.
type unpacker []byte

func (u *unpacker) record(record *observe.Record) {
	if record.Fault = observe.Reason(u.take(1)[0]); record.Fault != observe.Accepted {
		record.Detail, record.Raw = string(u.bytes()), u.bytes()
		return
	}
	for i := range record.Values {
		v := &record.Values[i]
		switch *v = (observe.Value{Kind: observe.Kind(u.take(1)[0])}); v.Kind {
		case observe.Missing:
		case observe.Text, observe.Composite:
			v.Text = u.bytes()
		case observe.Point:
			v.X, v.Y = math.Float64frombits(u.bits()), math.Float64frombits(u.bits())
		case observe.Number:
			v.X = math.Float64frombits(u.bits())
		default:
			v.Int = int64(u.bits())
		}
	}
}

func (u *unpacker) take(n int) []byte {
	taken := (*u)[:n]
	*u = (*u)[n:]
	return taken
}

func (u *unpacker) bits() uint64 { return binary.LittleEndian.Uint64(u.take(8)) }

func (u *unpacker) bytes() []byte {
	length, size := binary.Uvarint(*u)
	return u.take(size + int(length))[size:]
}
