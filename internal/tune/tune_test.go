package tune

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/config"
)

const fineLine = "axes: [{field: x, min: -7, max: 7, cells: 14000}]"

// drifting returns a layer, and rows for which a bandwidth near 0.45 and a half-life near 40 s are best.
func drifting(t *testing.T, settings string) (*config.Layer, []record) {
	t.Helper()
	layer := &configWith(t, settings).Layers[0]
	w := world{rows: 3000, places: swinging(4000)}
	return layer, w.records(layer, 1)
}

func wantChoice(t *testing.T, result *Result, bandwidth, halfLife float64) {
	t.Helper()
	if math.Abs(math.Log2(result.Bandwidth()[0]/bandwidth)) > 0.7 || math.Abs(math.Log2(result.Rate()*halfLife)) > 1.2 {
		t.Errorf("want a bandwidth near %v and a half-life near %v s; got\n%s", bandwidth, halfLife, printed(t, result))
	}
}

func wantNote(t *testing.T, result *Result, text string) {
	t.Helper()
	if !strings.Contains(printed(t, result), text) {
		t.Errorf("want %q in\n%s", text, printed(t, result))
	}
}

func printed(t *testing.T, result *Result) string {
	t.Helper()
	var text strings.Builder
	if err := result.Write(&text); err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestAwkwardFilesGetTheSameAnswer(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for name, spoil := range map[string]func(records []record){
		"as it is": func([]record) {},
		"sorted by place": func(records []record) {
			slices.SortFunc(records, func(a, b record) int { return int(math.Copysign(1, a.at[0]-b.at[0])) })
		},
		"rounded": func(records []record) {
			for i := range records {
				records[i].at[0] = math.Round(records[i].at[0]*4) / 4
			}
		},
		"a default place": func(records []record) {
			for i := 0; i < len(records); i += 10 {
				records[i].at[0] = 0.123
			}
		},
		"a default place among rounded ones": func(records []record) {
			for i := range records {
				if records[i].at[0] = math.Round(records[i].at[0]*100) / 100; i%10 == 0 {
					records[i].at[0] = 0
				}
			}
		},
		"rows sent again later": func(records []record) {
			for i := 4; i < len(records); i += 3 {
				records[i].at = records[i-4].at
			}
		},
		"nearby twins at one time": func(records []record) {
			for i := 1; i < len(records); i += 2 {
				records[i] = records[i-1]
				records[i].at[0] += 1e-4 * random.NormFloat64()
			}
		},
		"far outliers": func(records []record) {
			records[5].at[0], records[2000].at[0], records[2500].at[0] = 1e308, -1e308, 1e12
		},
		"a long silence": func(records []record) {
			for i := 2000; i < len(records); i++ {
				records[i].second += 1e9
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			layer, records := drifting(t, fineLine)
			spoil(records)
			wantChoice(t, tuned(t, layer, records, Options{}), 0.45, 45)
		})
	}
}

func TestKeysAreScoredApart(t *testing.T) {
	layer, records := drifting(t, fineLine+", key: k")
	for _, r := range records {
		records = append(records, record{second: r.second, at: place{r.at[0] + 0.01}, key: "shadow"})
	}
	wantChoice(t, tuned(t, layer, records, Options{}), 0.45, 45)
}

func TestLightRowsHaveLittleSay(t *testing.T) {
	layer, records := drifting(t, fineLine+", weight: w")
	random := rand.New(rand.NewPCG(3, 4))
	for i, r := range records {
		records[i].weight = 1e90
		records = append(records, record{second: r.second, at: place{0.01 * random.NormFloat64()}, weight: float64(i % 2)})
	}
	wantChoice(t, tuned(t, layer, records, Options{}), 0.45, 45)
}

func TestStationsGetABandwidthThatSpansThem(t *testing.T) {
	layer := &configWith(t, "map: {lon: x, lat: y}, values: [v]").Layers[0]
	random := rand.New(rand.NewPCG(3, 4))
	records := make([]record, 1000) // 100 stations, about 11 km apart
	for i := range records {
		at := place{random.Float64(), random.Float64()}
		if i >= 100 {
			at = records[i%100].at
		}
		records[i] = record{second: i, at: at, value: math.Sin(4*at[0]) + at[1]}
	}
	result := tuned(t, layer, records, Options{})
	if km := result.Bandwidth()[0]; km < 3 || km > 20 {
		t.Errorf("the bandwidth is %v km", km)
	}
	wantNote(t, result, "100% of the rows repeat a place")
}

func TestSampleKeepsTheNewestStretchInBoundedMemory(t *testing.T) {
	layer, records := drifting(t, fineLine)
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	sample := emptySample(t, layer, 400)
	for chunk := range slices.Chunk(records, 7) {
		if sample.Add(blockOf(layer, chunk)); len(sample.rows) > 500 {
			t.Fatalf("the sample holds %d rows", len(sample.rows))
		}
	}
	sample.trim()
	if len(sample.rows) != 400 || sample.rows[0].time != 2600e9 || sample.rows[399].time != 2999e9 {
		t.Errorf("kept %d rows from %d on", len(sample.rows), sample.rows[0].time)
	}
	result, err := sample.Tune(t.Context(), Options{})
	if err != nil {
		t.Fatal(err)
	}
	wantNote(t, result, "the newest 400 of 3000 rows")
	wantNote(t, result, "the choice is rough")
}

func TestPointsBeyondAReflectingEdgeAreRejected(t *testing.T) {
	layer := &configWith(t, "axes: [{field: x, min: 0, max: 1, cells: 50, boundary: reflect-min}]").Layers[0]
	block := blockOf(layer, []record{{at: place{-0.1}}, {at: place{0}}, {at: place{2}}})
	emptySample(t, layer, 10).Add(block)
	if diff := cmp.Diff([]observe.Reason{observe.OutOfRange, observe.Accepted, observe.Accepted}, block.Layers[0].Reasons); diff != "" {
		t.Error(diff)
	}
}

// TestOutputLoads pastes what is printed into the layer, for samples that leave little to choose.
func TestOutputLoads(t *testing.T) {
	const ring = "axes: [{field: x, min: 0, max: 0.7, cells: 30, boundary: wrap}]"
	for _, c := range []struct {
		name, layer string
		options     Options
		spoil       func(*record)
		want        string
	}{
		{"equal values", line + ", values: [v]", Options{}, func(r *record) { r.value = 0.1 }, "same values"},
		{"equal values, in steps", line + ", values: [v], step: 1", Options{}, func(r *record) { r.value = 1e-3 }, "same values"},
		{"one place", line, Options{}, func(r *record) { r.at[0] = 0.1 }, "bandwidth: 0.05\nhalf_life: never\n"},
		{"one place on a map", "map: {lon: x, lat: y}", Options{}, func(r *record) { r.at = place{8, 50} }, "same place"},
		{"one place, in steps", line + ", step: 1", Options{}, func(r *record) { r.at[0] = 0.1 }, "same place"},
		{"one time", line, Options{}, func(r *record) { r.second = 5 }, "only the bandwidth"},
		{"flat on a ring", ring, Options{}, func(r *record) { r.at[0] = float64(r.second) * 0.7 * 0.618034 }, "widest allowed"},
		{"narrower than a cell", line, Options{}, func(r *record) { r.at[0] /= 1000 }, "is one cell"},
		{"coarsely rounded", line, Options{}, func(r *record) { r.at[0] = 3 * math.Round(r.at[0]/3) }, "bandwidth: 1.5\n"},
		{"doors, finely rounded", fineLine, Options{}, func(r *record) { r.at[0] = math.Round(r.at[0]) + float64(r.second%3)/100 }, "bandwidth: 0.02\n"},
		{"a fixed zoom", "map: {lon: x, lat: y, zoom: 0}", Options{FixedZoom: true}, func(r *record) { r.at[0] /= 9 }, "bandwidth: 160km\n"},
		{"a kept half-life", line + ", half_life: 100m", Options{KeepRate: true}, func(*record) {}, "half_life: 100m\n"},
		{"a kept bandwidth", line + ", bandwidth: 0.123", Options{KeepBandwidth: true}, func(*record) {}, "bandwidth: 0.123\n"},
	} {
		t.Run(c.name, func(t *testing.T) {
			layer, records := drifting(t, c.layer)
			records = records[:300]
			for i := range records {
				c.spoil(&records[i])
			}
			result := tuned(t, layer, records, c.options)
			wantNote(t, result, c.want)

			kept := regexp.MustCompile(`, (step|half_life|bandwidth): .*`).ReplaceAllString(c.layer, "")
			text := "name: test\n" + strings.ReplaceAll(kept, "], ", "]\n") + "\n" + printed(t, result)
			cfg, err := config.Parse([]byte("name: test\ninput: {time: t}\nlayers:\n- "+strings.ReplaceAll(text, "\n", "\n  ")), "")
			if err != nil {
				t.Fatalf("%v\n%s", err, text)
			}
			if got := cfg.Layers[0].Bandwidth[0]; math.Abs(got/result.Bandwidth()[0]-1) > 1e-12 {
				t.Errorf("the bandwidth loads as %v, want %v", got, result.Bandwidth())
			}
		})
	}
}

func TestTooFewRows(t *testing.T) {
	layer, records := drifting(t, line+", key: k")
	loners, outside := slices.Clone(records[:200]), slices.Clone(records[:200])
	for i := range loners {
		loners[i].key = strings.Repeat("k", i)
		outside[i].at[0] += 1000
	}
	for _, rows := range [][]record{nil, records[:1], records[:35], loners, outside} {
		sample := emptySample(t, layer, 1000)
		sample.Add(blockOf(layer, rows))
		if _, err := sample.Tune(t.Context(), Options{}); !errors.Is(err, ErrTooFewRows) {
			t.Errorf("%d rows: got %v", len(rows), err)
		}
	}
}

func TestCancelling(t *testing.T) {
	layer, records := drifting(t, line)
	sample := emptySample(t, layer, len(records))
	sample.Add(blockOf(layer, records))
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := sample.Tune(ctx, Options{OnReplay: cancel}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
