package viewer_test

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/colour"
	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const apiConfig = `
name: test
layers:
  - {name: rides, map: {lon: lon, lat: lat, zoom: 6}, bandwidth: 20km, half_life: 1h}
  - {name: heat, map: {lon: lon, lat: lat, zoom: 6}, values: [ms], bandwidth: 20km, half_life: 1h}
  - {name: latency, key: service, axes: [{field: ms, min: 0, max: 200, cells: 400}], bandwidth: 10, half_life: never}
`

var awkwardKeys = []string{"../x", "<script>alert(1)</script>", "=1+1", "a.b *>", "ü&key=2"}

// apiSite has three quarters of its points at (180, 0), where ms is 100, and the rest at (170, 5),
// where it is 40. Each key has the same four.
func apiSite(t *testing.T, options viewer.Options) (site, *feed) {
	f := newFeed(t, apiConfig)
	for _, key := range awkwardKeys {
		many := fmt.Sprintf(`{"lon":180,"lat":0,"ms":100,"service":%q}`, key)
		f.send(epoch, many, many, many, fmt.Sprintf(`{"lon":170,"lat":5,"ms":40,"service":%q}`, key))
	}
	return serve(t, options, viewer.Source{Feed: f}), f
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func TestLayersAndKeys(t *testing.T) {
	s, _ := apiSite(t, viewer.Options{})
	list := decode[struct {
		Layers []struct {
			Name    string
			AsOf    time.Time `json:"as_of"`
			Keys    int
			Counts  struct{ Accepted int }
			Columns []struct{ Name, Unit string }
		}
	}](t, s.get("/api/layers"))
	got := fmt.Sprint(list.Layers)
	want := "[{heat 2024-06-01 12:00:00 +0000 UTC 1 {20} [{ms } {support observations}]} " +
		"{latency 2024-06-01 12:00:00 +0000 UTC 5 {20} [{density per ms}]} " +
		"{rides 2024-06-01 12:00:00 +0000 UTC 1 {20} [{density per km²} {rate per km² per hour}]}]"
	if got != want {
		t.Errorf("layers are\n%s, want\n%s", got, want)
	}

	type keyList struct {
		Keys  []string
		Total int
	}
	if keys := decode[keyList](t, s.get("/api/layers/latency/keys")).Keys; !slices.Equal(keys, awkwardKeys) {
		t.Errorf("keys are %q", keys)
	}
	if found := decode[keyList](t, s.get("/api/layers/latency/keys?contains=A&limit=1")); found.Total != 2 || len(found.Keys) != 1 {
		t.Errorf("keys with an a are %+v", found)
	}
	for _, key := range awkwardKeys {
		if a := s.get("/api/layers/latency/value?at=1&key=" + url.QueryEscape(key)); a.status != http.StatusOK {
			t.Errorf("key %q: %s", key, a.body)
		}
	}
}

func TestQueriesAgreeWithTheNormalDistribution(t *testing.T) {
	s, _ := apiSite(t, viewer.Options{})
	type values struct{ Values map[string]*float64 }
	peak := 0.75 / (2 * math.Pi * 20 * 20)
	near(t, "the density", *decode[values](t, s.get("/api/layers/rides/value?at=-180,0")).Values["density"], peak, 0.01)
	near(t, "the regression", *decode[values](t, s.get("/api/layers/heat/value?at=170,5")).Values["ms"], 40, 1e-9)
	if value := decode[values](t, s.get("/api/layers/heat/value?at=0,0")).Values["ms"]; value != nil {
		t.Errorf("with no support the value is %v, want null", *value)
	}

	type total struct{ Mass, Rate float64 }
	box := decode[total](t, s.get("/api/layers/rides/mass?box=178,-2,-178,2"))
	near(t, "the mass across the antimeridian", box.Mass, 0.75, 1e-3)
	near(t, "its rate", box.Rate, 15*math.Ln2, 1e-3)
	triangle := `{"type":"Feature","geometry":{"type":"Polygon","coordinates":[[[170,0],[170,10],[160,5],[170,0]]]}}`
	near(t, "the mass in a polygon", decode[total](t, s.do("POST", "/api/layers/rides/mass", triangle)).Mass, 0.125, 0.01)

	spots := decode[struct{ HotSpots []snapshot.HotSpot }](t, s.get("/api/layers/rides/hotspots")).HotSpots
	if len(spots) != 2 {
		t.Fatalf("hot spots are %v, want two", spots)
	}
	near(t, "the lesser hot spot's longitude", spots[1].Point[0], 170, 1e-3)
	near(t, "its value", spots[1].Value, peak/3, 0.01)

	d := decode[struct {
		Mean            float64
		Quantiles, CVaR []struct{ Value float64 }
		CDF             []struct{ Probability float64 }
	}](t, s.get("/api/layers/latency/distribution?key=../x&quantiles=0.625&cvar=0.625&cdf=100"))
	near(t, "the mean", d.Mean, 85, 1e-4)
	near(t, "the quantile", d.Quantiles[0].Value, 100, 1e-4)
	near(t, "the CDF", d.CDF[0].Probability, 0.625, 1e-4)
	near(t, "the CVaR", d.CVaR[0].Value, 100+10*math.Sqrt(2/math.Pi), 1e-3)

	focus := decode[struct{ Focus []float64 }](t, s.get("/api/layers/rides/surface")).Focus
	if focus[0] < 169 || focus[0] > 170 || focus[2] < -180 || focus[2] > -179 {
		t.Errorf("the focus %v does not take the short way across the antimeridian", focus)
	}
}

func floatsOf(t *testing.T, a answer, count int) []float32 {
	t.Helper()
	if a.status != http.StatusOK || len(a.body) != 4*count {
		t.Fatalf("status %d with %d bytes, want %d numbers: %.200s", a.status, len(a.body), count, a.body)
	}
	numbers := make([]float32, count)
	check(t, binary.Read(strings.NewReader(a.body), binary.LittleEndian, numbers))
	return numbers
}

func TestRasterRunsAcrossTheAntimeridian(t *testing.T) {
	s, _ := apiSite(t, viewer.Options{})
	numbers := floatsOf(t, s.get("/api/layers/heat/raster?column=support&column=ms&origin=-50,8192&size=100,1"), 200)
	support, values := numbers[:100], numbers[100:]
	near(t, "the support to the west", float64(support[49]), 15, 0.01)
	near(t, "the support to the east", float64(support[50]), 15, 0.01)
	if values[50] != 100 || !math.IsNaN(float64(values[0])) {
		t.Errorf("the values are %v at the data and %v far from it", values[50], values[0])
	}
}

func TestTilesOfTheTileJSONMatchAtTheirSeam(t *testing.T) {
	s, f := apiSite(t, viewer.Options{})
	set := decode[struct {
		TileJSON string
		Tiles    []string
	}](t, s.get("/api/layers/rides/tiles.json"))
	tile := func(template, zxy string) image.Image {
		a := s.get(strings.Replace(strings.TrimPrefix(template, s.url), "{z}/{x}/{y}", zxy, 1))
		picture, err := png.Decode(strings.NewReader(a.body))
		if err != nil || picture.Bounds().Dx() != 256 {
			t.Fatalf("tile %s: %v: %.200s", zxy, err, a.body)
		}
		return picture
	}
	west, east := tile(set.Tiles[0], "6/63/32"), tile(set.Tiles[0], "6/0/32")
	if got := east.At(0, 0); got != colour.At(1) || set.TileJSON != "3.0.0" {
		t.Errorf("the peak is %v in TileJSON %q", got, set.TileJSON)
	}
	for y := range 256 {
		if west.At(255, y) != east.At(0, y) {
			t.Fatalf("row %d is %v west of the antimeridian and %v east of it", y, west.At(255, y), east.At(0, y))
		}
	}
	if _, _, _, alpha := east.At(200, 200).RGBA(); alpha != 0 {
		t.Error("an empty place is not transparent")
	}

	heat := tile("/api/layers/heat/tiles/{z}/{x}/{y}.png?min=0&max=250", "6/0/32")
	if solid, thin := heat.At(0, 0), heat.At(28, 0).(color.NRGBA); solid != colour.At(0.4) || thin.A == 0 || thin.A > 200 {
		t.Errorf("a regression is %v on its data and %v where support is thin", solid, thin)
	}

	// The scale is in the address, so a peak that has sunk looks darker.
	f.send(epoch, slices.Repeat([]string{`{"lon":170,"lat":5}`}, 20)...)
	if got := tile(set.Tiles[0], "6/0/32").At(0, 0); got != colour.At(0.5) && got != colour.At(0.499) {
		t.Errorf("at half its height the peak is %v", got)
	}
}

func TestWrongRequestsSayWhy(t *testing.T) {
	s, _ := apiSite(t, viewer.Options{})
	for _, c := range []struct {
		request, body string
		status        int
		why           string
	}{
		{"GET nope/value?at=1,2", "", 404, `"rides"`},
		{"GET rides/nope", "", 404, "/api/layers"},
		{"GET rides/value", "", 400, "add at="},
		{"GET rides/value?at=1", "", 400, "2"},
		{"GET rides/value?at=NaN,1", "", 400, "finite"},
		{"GET rides/value?at=1,2&at=3,4", "", 400, "more than once"},
		{"GET rides/value?at=1,2&colum=x", "", 400, `unknown parameter "colum"`},
		{"GET rides/value?at=%zz", "", 400, "malformed"},
		{"GET rides/value?at=1,2&key=a", "", 400, "no key field"},
		{"GET latency/value?at=1", "", 400, "add key="},
		{"GET latency/value?at=1&key=b", "", 404, `"b"`},
		{"GET rides/mass?box=1,2,3", "", 400, "4 numbers"},
		{"GET heat/mass?box=1,2,3,4", "", 400, "density"},
		{"POST rides/mass", "{", 400, "GeoJSON"},
		{"POST rides/mass", strings.Repeat(" ", 1<<20+1), 413, "1048576"},
		{"PUT rides/mass", "", 405, "POST"},
		{"POST rides/value", "", 405, "GET"},
		{"GET rides/hotspots?limit=1e9", "", 400, "1 to 1000"},
		{"GET rides/hotspots?column=x", "", 400, `"rate"`},
		{"GET rides/distribution", "", 400, "needs one"},
		{"GET latency/distribution?key=../x&quantiles=95", "", 400, "95"},
		{"GET latency/distribution?key=../x&cdf=1" + strings.Repeat(",1", 100), "", 400, "more than 100"},
		{"GET rides/raster", "", 400, "add size="},
		{"GET rides/raster?size=4000,4000", "", 400, "limit"},
		{"GET rides/raster?size=2,2&axes=0,2", "", 400, "axes"},
		{"GET rides/raster?size=2,2&axes=1,1", "", 400, "axes"},
		{"GET rides/raster?size=2,2&truth=density", "", 404, "not known"},
		{"GET rides/error", "", 404, "not known"},
		{"GET rides/tiles/99/0/0.png", "", 400, "z from 0"},
		{"GET rides/tiles/1/0/0.jpg", "", 400, ".png"},
		{"GET rides/tiles/1/0/2.png", "", 400, "2"},
		{"GET rides/tiles/1/0/0.png?min=2&max=1", "", 400, "below max"},
		{"GET rides/tiles/1/0/0.png?min=0&log=true", "", 400, "above 0"},
		{"GET latency/tiles.json?key=../x", "", 400, "not a map"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		a := s.do(method, "/api/layers/"+path, c.body)
		var problem struct{ Error string }
		if err := json.Unmarshal([]byte(a.body), &problem); err != nil || a.status != c.status || !strings.Contains(problem.Error, c.why) {
			t.Errorf("%.80s: got %d %s, want %d and a word of %q", c.request, a.status, a.body, c.status, c.why)
		}
	}
}

func TestExtremeWindowsAreAnsweredOrRefused(t *testing.T) {
	s, _ := apiSite(t, viewer.Options{})
	for _, layer := range []string{"rides/raster?", "heat/raster?", "latency/raster?key=../x&"} {
		for _, origin := range []string{"0,0", "-2147483647,2147483647", "2147483647,-2147483647"} {
			for _, stride := range []string{"1", "3", "65536", "2147483647"} {
				for _, size := range []string{"1,1", "300,1", "1,300"} {
					path := "/api/layers/" + layer + "origin=" + origin + "&stride=" + stride + "&size=" + size
					if a := s.get(path); a.status != http.StatusOK && a.status != http.StatusBadRequest {
						t.Errorf("%s: %d %s", path, a.status, a.body)
					}
				}
			}
		}
	}
}

func TestEventsAndReadinessFollowTheFeed(t *testing.T) {
	f := newFeed(t, apiConfig)
	f.setState(snapshot.State{Err: fmt.Errorf("user hunter2 refused")})
	s := serve(t, viewer.Options{}, viewer.Source{Feed: f})
	client := http.Client{Timeout: patience}
	response, err := client.Get(s.url + "/api/events")
	check(t, err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	expect := func(part string, readiness int) {
		t.Helper()
		for lines.Scan() && !strings.Contains(lines.Text(), part) {
		}
		if !strings.HasPrefix(lines.Text(), "data: ") {
			t.Fatalf("no event had %s: %v", part, lines.Err())
		}
		ready, list := s.get("/readyz"), s.get("/api/layers")
		if ready.status != readiness || s.get("/healthz").status != http.StatusOK {
			t.Errorf("after %s readiness is %d, want %d", part, ready.status, readiness)
		}
		if all := lines.Text() + ready.body + list.body; strings.Contains(all, "hunter2") {
			t.Errorf("the broker's error shows: %s", all)
		}
	}
	expect(`"broker":"connecting"`, 503)
	f.setState(snapshot.State{Connected: true})
	expect(`"broker":"loading"`, 503)
	f.setState(snapshot.State{Connected: true, CaughtUp: true})
	expect(`"broker":"connected"`, 200)
	f.send(epoch, `{"lon":1,"lat":2}`)
	expect(`"keys":1,"counts":{"accepted":1`, 200)
	f.setState(snapshot.State{Err: fmt.Errorf("user hunter2 refused")})
	expect(`"broker":"lost"`, 200)
}

// play sends a scenario's first records at its own rate, in event time.
func play(f *feed, s *scenario.Scenario, length time.Duration) {
	stream := s.Stream(1)
	for second := time.Duration(0); second < length; second += time.Second {
		records := make([]string, int(s.Rate))
		for i := range records {
			records[i] = string(stream.Append(nil, epoch.Add(second+time.Duration(i)*time.Second/time.Duration(s.Rate))))
		}
		f.send(epoch.Add(length), records...)
	}
}

// This checks a scenario's records, configuration and truth against each other, and the viewer's
// measure of error: a truth that lagged, or had the wrong scale or place, would be far further off.
func TestEstimatesComeCloseToEachScenariosTruth(t *testing.T) {
	for _, s := range scenario.All() {
		t.Run(s.Name, func(t *testing.T) {
			f := newFeed(t, string(s.Config()))
			play(f, s, 6*time.Second)
			site := serve(t, viewer.Options{}, viewer.Source{Feed: f, Scenario: s})
			info, err := f.atlas.Layer(s.Name)
			check(t, err)
			if info.Counts.Accepted != 6*int64(s.Rate) {
				t.Errorf("the counts are %+v", info.Counts)
			}
			for _, key := range f.atlas.Keys(s.Name) {
				var log struct {
					Samples []struct{ Estimate, Cesaro float64 }
				}
				eventually(t, "a sample of the error", func() bool {
					check(t, json.Unmarshal([]byte(site.get("/api/layers/"+s.Name+"/error?key="+key).body), &log))
					return len(log.Samples) > 0
				})
				t.Logf("%q: %+v", key, log.Samples[0])
				if e := log.Samples[0].Estimate; e < 0.01 || e > 0.4 {
					t.Errorf("the relative error of %q is %v", key, e)
				}
			}
		})
	}
}
