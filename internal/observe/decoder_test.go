package observe

import (
	"bytes"
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/vmihailenco/msgpack/v5"
)

type object = map[string]any

func pack(t testing.TB, values ...any) string {
	t.Helper()
	var buffer bytes.Buffer
	encoder := msgpack.NewEncoder(&buffer)
	encoder.SetSortMapKeys(true)
	encoder.UseCompactInts(true)
	if err := encoder.EncodeMulti(values...); err != nil {
		t.Fatal(err)
	}
	return buffer.String()
}

func onAxis(settings string) string {
	return "layers: [{name: a, axes: [{field: x, min: 0, max: 1, cells: 1}], bandwidth: 1, half_life: 1h, " + settings + "}]"
}

// describe spells out what a layer makes of each record: its key and numbers, or the reason.
func describe(b *Block, layer int) string {
	var rows []string
	c := &b.Layers[layer]
	for i, reason := range c.Reasons {
		if reason != Accepted {
			rows = append(rows, reason.String())
			continue
		}
		var parts []string
		if c.Keys != nil {
			parts = append(parts, c.Keys[i])
		}
		for _, numbers := range [][]float64{c.Coordinates, c.Values, c.Weights} {
			width := len(numbers) / b.Len
			for _, x := range numbers[i*width:][:width] {
				parts = append(parts, fmt.Sprint(x))
			}
		}
		rows = append(rows, strings.Join(parts, " "))
	}
	return strings.Join(rows, ", ")
}

func expectMessages(t *testing.T, yaml string, cases [][2]string) {
	t.Helper()
	decoder := NewDecoder(parseConfig(t, yaml))
	for _, c := range cases {
		if got := describe(decoder.Message([]byte(c[0]), arrival), 0); got != c[1] {
			t.Errorf("%.200q gives %s, want %s", c[0], got, c[1])
		}
	}
}

func TestMessageForms(t *testing.T) {
	one, two := object{"x": 1}, object{"x": 2.5, "other": []any{object{"x": 9}, nil, "x", []byte{1}}}
	expectMessages(t, onAxis(""), [][2]string{
		{`{"x":1}`, "1"},
		{"\ufeff {\n  \"x\" : 1e0\n}\n", "1"},
		{`[{"x":1}, {"other":[{"x":9},null,"\"x\":8"],"\u0078":2.5}]`, "1, 2.5"},
		{"{\"x\":1}\r\n\r\n{\"x\":\" 2.5 \"}\r\n", "1, 2.5"},
		{`{"count":2,"readings":[{"x":1},{"x":2.5}],"next":{"x":7}}`, "1, 2.5"},
		{`[]`, ""},
		{pack(t, one), "1"},
		{pack(t, []any{one, two}), "1, 2.5"},
		{pack(t, one, two), "1, 2.5"},
		{pack(t, []any{object{"x": -1}, object{"x": -300}, object{"x": -1 << 40}, object{"x": float32(0.5)}, object{"x": uint64(math.MaxUint64)}}),
			"-1, -300, -1.099511627776e+12, 0.5, 1.8446744073709552e+19"},
	})
}

func TestBadInputCostsOneRecord(t *testing.T) {
	good := object{"x": 1}
	for bad, reason := range map[string]string{
		`{"x":null}`: "missing_field", `{}`: "missing_field", `{"x":""}`: "missing_field", `{"x":"NA"}`: "missing_field",
		`{"x":NaN}`: "not_finite", `{"x":-Infinity}`: "not_finite", `{"x":1e999}`: "not_finite", `{"x":"inf"}`: "not_finite",
		`{"x":true}`: "not_a_number", `{"x":"0x10"}`: "not_a_number", `{"x":[1]}`: "not_a_number", `{"x":"1,5"}`: "not_a_number",
		`{"x":1`: "malformed", `{"x":`: "malformed", `{"x":"1}`: "malformed", `{"x":1 2}`: "malformed", `{'x':1}`: "malformed",
		`{"x":1,"y":nope}`: "malformed", `7`: "malformed", `null`: "malformed", `[1,2]`: "malformed", `"text"`: "malformed",
		`{"x":1,"y":` + strings.Repeat("[", 100) + strings.Repeat("]", 100) + `}`: "too_large",
	} {
		expectMessages(t, onAxis(""), [][2]string{
			{`[{"x":1},` + bad + `,{"x":1}]`, "1, " + reason + ", 1"},
			{"{\"x\":1}\n" + bad + "\n{\"x\":1}\n", "1, " + reason + ", 1"},
		})
	}
	whole := pack(t, []any{good, good})
	expectMessages(t, onAxis(""), [][2]string{
		{"", "malformed"}, {" \n", "malformed"}, {"one\ntwo\nthree", "malformed"}, {"\x00\xff\n\x01", "malformed"},
		{pack(t, []any{good, 7, object{"x": nil}, object{"x": math.NaN()}, good}), "1, malformed, missing_field, not_finite, 1"},
		{whole[:len(whole)-1], "1, malformed"},
		{pack(t, good) + "\xc1", "1, malformed"},
	})
}

func TestLayersJudgeAlone(t *testing.T) {
	decoder := NewDecoder(parseConfig(t, `input: {time: t}
layers:
  - {name: a, map: {lon: lon, lat: lat, skip_zero: true}, weight: w, bandwidth: 1km, half_life: 1h}
  - {name: b, map: {lon: lon, lat: lat}, values: [v], bandwidth: 1km, half_life: 1h}`))
	payload := []byte(`{"t":"2024-06-01T00:05:00Z","lon":1,"lat":2,"w":0,"v":1e101}
{"t":"2024-06-01T00:05:01Z","lon":1,"lat":2,"w":1,"v":3}
{"t":1717200000,"lon":0,"lat":0,"w":1,"v":3}
{"t":1717200000,"lon":1,"lat":2,"w":-1,"v":3}
{"t":"25/03/2024","lon":1,"lat":2,"w":1,"v":3}
{"t":1717200000,"lon":1,"latitude":2}`)
	block := decoder.Message(payload, arrival)
	if got, want := describe(block, 0), "1 2 0, future_time, zero_point, negative_weight, bad_time, missing_field"; got != want {
		t.Errorf("layer a has %s, want %s", got, want)
	}
	if got, want := describe(block, 1), "not_finite, future_time, 0 0 3, 1 2 3, bad_time, missing_field"; got != want {
		t.Errorf("layer b has %s, want %s", got, want)
	}
	block.Layers[0].Reasons[0] = OutOfRange
	for i, want := range []string{"off the map", "input.max_future", "skip_zero", `"w" is "-1"`, `"%d/%m/%Y"`, `no field "lat" (the nearest is "latitude")`} {
		if got := decoder.Explain(i, 0); !strings.Contains(got, want) {
			t.Errorf("record %d: %q is not in: %s", i, want, got)
		}
		if got, want := decoder.Record(i), bytes.Split(payload, []byte("\n"))[i]; !bytes.Equal(got, want) {
			t.Errorf("record %d is %s, want %s", i, got, want)
		}
	}
}

func TestEventTimes(t *testing.T) {
	at := time.Date(2024, 1, 15, 13, 4, 5, 250e6, time.UTC)
	decoder := NewDecoder(parseConfig(t, "input: {time: t}\n"+onAxis("")))
	for _, payload := range []string{
		`{"x":1,"t":1705323845.25}`, `{"x":1,"t":1705323845250}`, `{"x":1,"t":1705323845250000000}`, `{"x":1,"t":"2024-01-15T13:04:05.25Z"}`,
		pack(t, object{"x": 1, "t": at}), pack(t, object{"x": 1, "t": 1705323845.25}), pack(t, object{"x": 1, "t": at.UnixNano()}),
	} {
		if b := decoder.Message([]byte(payload), arrival); b.Layers[0].Reasons[0] != Accepted || b.Times[0] != at.UnixNano() {
			t.Errorf("%q is at %v: %s", payload, time.Unix(0, b.Times[0]), decoder.Explain(0, 0))
		}
	}
	if b := NewDecoder(parseConfig(t, onAxis(""))).Message([]byte(`{"x":1}`), at); b.Times[0] != at.UnixNano() {
		t.Errorf("with no input.time, the time is %d and not the message's", b.Times[0])
	}
}

func TestFieldLookup(t *testing.T) {
	expectMessages(t, onAxis("values: [wind.u, list.1], key: type"), [][2]string{
		{`{"x":0,"type":"k","wind":{"u":1},"list":[5,6]}`, "k 0 1 6"},
		{`{"x":0,"type":"k","wind.u":2,"wind":{"u":1},"list":[5,6]}`, "k 0 2 6"},
		{`{"x":0,"type":"k","wind":{"u":1},"wind.u":2,"list":[5,6]}`, "k 0 2 6"},
		{`{"x":0,"type":"k","wind":3,"list":[5,6]}`, "missing_field"},
		{`{"properties":{"x":0,"type":"quake","wind":{"u":1},"list.1":6},"type":"Feature"}`, "quake 0 1 6"},
		{pack(t, object{"x": 0, "type": "k", "wind": object{"u": 1}, "list": []int{5, 6}}), "k 0 1 6"},
		{pack(t, object{"x": 0, "type": "k", "wind": object{"u": 1}, "wind.u": 2, "list": []int{5, 6}}), "k 0 2 6"},
	})
}

func TestPoints(t *testing.T) {
	var cases [][2]string
	add := func(want string, points ...string) {
		for _, point := range points {
			cases = append(cases, [2]string{`{"p":` + point + `}`, want})
		}
	}
	add("-73.5 40.25", `[-73.5,40.25]`, `[ "-73.5", "40.25", 12 ]`, `{"type":"Point","coordinates":[-73.5,40.25]}`, `{"lat":40.25,"lng":-73.5}`,
		`"POINT (-73.5 40.25)"`, `"SRID=4326;point z(-73.5  40.25 3)"`, `"40.25, -73.5"`, `"(40.25,-73.5)"`, `"[-73.5, 40.25]"`,
		`"{\"coordinates\": [-73.5, 40.25], \"type\": \"Point\"}"`, `"0101000020E610000000000000006052C00000000000204440"`)
	add("bad_point", `[1]`, `[null,null]`, `[[1,2],[3,4]]`, `{"type":"LineString","coordinates":[1,2]}`, `{"lat":1}`, `7`,
		`"POINT EMPTY"`, `"40,25, -73,5"`, `"SRID=3857;POINT(1 2)"`, `{"coordinates":"1, 2"}`)
	add("missing_field", `null`, `""`)
	for _, point := range []any{[]any{-73.5, 40.25}, object{"type": "Point", "coordinates": []any{-73.5, 40.25}}, object{"latitude": 40.25, "longitude": -73.5}} {
		cases = append(cases, [2]string{pack(t, object{"p": point}), "-73.5 40.25"})
	}
	cases = append(cases, [2]string{pack(t, object{"p": []any{nil, nil}}), "bad_point"})
	expectMessages(t, "layers: [{name: a, map: {point: p}, bandwidth: 1km, half_life: 1h}]", cases)
}

func TestKeys(t *testing.T) {
	keyed := func(key string) string { return `{"x":0,"k":` + key + `}` }
	expectMessages(t, onAxis("key: k"), [][2]string{
		{keyed(`7`) + keyed(`7.0`) + keyed(`"7"`) + keyed(`"007"`) + keyed(`-0.0`) + keyed(`1.50`), "7 0, 7 0, 7 0, 007 0, 0 0, 1.5 0"},
		{keyed(`12345678901234567891`) + keyed(`true`) + keyed(`"s\u00fcd \ud83d\ude00"`), "12345678901234567891 0, true 0, süd 😀 0"},
		{pack(t, object{"x": 0, "k": 7}, object{"x": 0, "k": 7.0}, object{"x": 0, "k": uint64(12345678901234567891)}), "7 0, 7 0, 12345678901234567891 0"},
		{keyed(`""`) + keyed(`[1]`) + keyed(`NaN`) + keyed("\"s\xfcd\"") + keyed(`"`+strings.Repeat("k", MaxKeyBytes+1)+`"`), "missing_field, bad_key, bad_key, bad_key, bad_key"},
	})
	var table keyTable
	for i := range int64(maxInterned + 10) {
		table.key(&Value{Kind: Integer, Int: i})
	}
	if len(table.known) > maxInterned {
		t.Errorf("%d keys are remembered", len(table.known))
	}
}

func TestLimitsTakeLittleMemory(t *testing.T) {
	for name, c := range map[string][2]string{
		"four billion items":  {"\xdd\xff\xff\xff\xff", "malformed"},
		"four billion pairs":  {"\xdf\xff\xff\xff\xff", "malformed"},
		"four billion bytes":  {"\x81\xa1x\xdb\xff\xff\xff\xff", "malformed"},
		"deep msgpack":        {"\x81\xa1x" + strings.Repeat("\x91", 1<<20), "malformed"},
		"deep JSON":           {strings.Repeat(`{"y":`, 1<<18), "too_large"},
		"many items":          {"\xdd\x00\x10\x00\x00" + strings.Repeat("\x80", 1<<20), "too_large"},
		"a long message":      {strings.Repeat(" ", MaxMessageBytes+1), "too_large"},
		"a batch of billions": {"\x83\xaedriftmap_batch\x01\xa5count\xce\xff\xff\xff\xff\xa7columns\x80", "too_large"},
		"a batch of nothing":  {"\x83\xaedriftmap_batch\x01\xa5count\xcd\xff\xff\xa7columns\x80", "malformed"},
	} {
		decoder, payload := NewDecoder(parseConfig(t, onAxis(""))), []byte(c[0])
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := describe(decoder.Message(payload, arrival), 0)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; got != c[1] || used > 1<<16 {
			t.Errorf("%s: %s, using %d bytes; want %s", name, got, used, c[1])
		}
	}
	expectMessages(t, onAxis(""), [][2]string{{strings.Repeat("{}", MaxRecords+1), "too_large"}})
}

const everyUse = `input: {time: t}
layers:
  - {name: a, map: {point: p, skip_zero: true}, key: k, weight: w, bandwidth: 1km, half_life: 1h}
  - {name: b, axes: [{field: x, min: 0, max: 1, cells: 1}], values: [v.u], bandwidth: 1, half_life: 1h}`

func FuzzMessage(f *testing.F) {
	record := object{"t": 1.7e9, "p": []int{1, 2}, "k": "süd", "w": 2, "x": 0.5, "v": object{"u": -1}}
	f.Add([]byte(`[{"t":"2024-01-15T13:04:05Z","p":{"type":"Point","coordinates":[1,2]},"k":"\ud83d\ude00","w":2,"x":5e-1,"v":{"u":NaN}},{"x":`))
	f.Add([]byte("{\"features\":[{\"properties\":{\"t\":1.7e9,\"x\":1,\"v.u\":\"2\"}}],\"n\":1}\n{\n \"p\":\"POINT(1 2)\"\n}"))
	f.Add([]byte(pack(f, []any{record, object{"t": arrival, "p": object{"lat": 1, "lon": 2}}})))
	f.Add([]byte("\xdd\xff\xff\xff\xff"))
	cfg := parseConfig(f, everyUse)
	f.Add(writeBatch(NewSchema(cfg), randomRecords(NewSchema(cfg), 1, 6)))
	used := NewDecoder(cfg)
	f.Fuzz(func(t *testing.T, payload []byte) {
		block, fresh := used.Message(payload, arrival), NewDecoder(cfg).Message(payload, arrival)
		for j := range block.Layers {
			rows := describe(block, j)
			if diff := cmp.Diff(describe(fresh, j), rows); diff != "" {
				t.Fatalf("earlier messages change the result:\n%s", diff)
			}
			for i, reason := range block.Layers[j].Reasons {
				if used.Record(i); reason == Accepted {
					checkAccepted(t, block, j, i)
				} else if used.Explain(i, j) == "" || block.Layers[j].Reasons[i] != reason {
					t.Errorf("record %d, %v, is not explained", i, reason)
				}
			}
		}
	})
}

func checkAccepted(t *testing.T, b *Block, layer, i int) {
	c := &b.Layers[layer]
	dims := len(c.Coordinates) / b.Len
	ok := b.Times[i] != NoTime && b.Times[i] <= arrival.Add(5*time.Minute).UnixNano() &&
		isFinite(c.Coordinates[i*dims]) && isFinite(c.Coordinates[i*dims+dims-1]) &&
		(len(c.Values) == 0 || math.Abs(c.Values[i]) <= MaxMagnitude) &&
		(c.Weights == nil || c.Weights[i] >= 0 && c.Weights[i] <= MaxMagnitude) &&
		(c.Keys == nil || c.Keys[i] != "" && len(c.Keys[i]) <= MaxKeyBytes)
	if !ok {
		t.Errorf("record %d breaks the contract of a block: %s", i, describe(b, layer))
	}
}
