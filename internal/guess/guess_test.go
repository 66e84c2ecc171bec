package guess

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/pkg/config"
)

const rows = 480

var start = time.Date(2024, 2, 1, 0, 0, 0, 0, time.UTC)

// fileOf writes a row for each hour. a and b are standard normal.
func fileOf(t *testing.T, header string, row func(at time.Time, a, b float64) string) string {
	random := rand.New(rand.NewPCG(1, 2))
	lines := []string{header}
	for i := range rows {
		lines = append(lines, row(start.Add(time.Duration(i)*time.Hour), random.NormFloat64(), random.NormFloat64()))
	}
	path := filepath.Join(t.TempDir(), "My Export (2).txt")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestGuesses(t *testing.T) {
	for name, c := range map[string]struct {
		header string
		row    func(at time.Time, a, b float64) string
		want   []string
	}{
		"trips": {"Monthly report\nid,dropoff_time,pickup_time,pickupLon,pickupLat,fare_amount", func(at time.Time, a, b float64) string {
			when := at.Format("1/2/2006 3:04 PM")
			return fmt.Sprintf("%d,%s,%s,%f,%f,%.2f", at.Unix(), when, when, -74+a/30, 40.7+b/30, 10+a)
		}, []string{"name: my-export-2", "time: pickup_time", `"%m/%d/%Y %I:%M %p"`, "{lon: pickupLon, lat: pickupLat}", "values: [fare_amount]", "bandwidth: 500m", "half_life: 5d"}},
		"date and time": {"Tag;Uhrzeit;X;Y", func(at time.Time, a, b float64) string {
			return at.Format("02.01.2006;15:04;") + strings.ReplaceAll(fmt.Sprintf("%f;%f", 13.4+a/30, 52.5+b/30), ".", ",")
		}, []string{"time: [Tag, Uhrzeit]", `"%d.%m.%Y %H:%M"`, "{lon: X, lat: Y}"}},
		"digits and winds": {"Date, Latitude, Longitude, u, v", func(at time.Time, a, b float64) string {
			if at.Hour() == 0 {
				return at.Format("060102") + ",0,0,1,1"
			}
			return fmt.Sprintf("%s,%f,%f,%f,%f", at.Format("060102"), a, 150+b, a, b)
		}, []string{`"%y%m%d"`, "skip_zero: true", "values: [u, v]"}},
		"GeoJSON": {"", func(at time.Time, a, b float64) string {
			return fmt.Sprintf(`{"type":"Feature","properties":{"mag":%f,"time":%d},"geometry":{"type":"Point","coordinates":[%f,%f]}}`, a, at.UnixMilli(), a, b)
		}, []string{"time: properties.time", "{point: geometry}", "name: mag", "values: [properties.mag]"}},
		"projected": {"ts,easting,northing", func(at time.Time, a, b float64) string {
			return fmt.Sprintf("%d,%f,%f", at.Unix(), 583000+1000*a, 4507000+1000*b)
		}, []string{"{field: easting, min: 57", "{field: northing, min: 450"}},
		"swapped": {"lon,lat", func(_ time.Time, a, b float64) string { return fmt.Sprintf("%f,%f", 35+a, 139+b) },
			[]string{"{lon: lat, lat: lon}", "half_life: never"}},
		"latency": {`when,service,"a: [b] #latency"`, func(at time.Time, a, b float64) string {
			return fmt.Sprintf("%s,%t,%f", at.Format(time.RFC3339), b > 0, 50*a*a)
		}, []string{`field: "a: [b] #latency", min: 0,`, "reflect-min", "key: service"}},
	} {
		t.Run(name, func(t *testing.T) {
			path := fileOf(t, c.header, c.row)
			g, err := File(t.Context(), path)
			if err != nil {
				t.Fatal(err)
			}
			for _, want := range c.want {
				if !strings.Contains(string(g.YAML), want) {
					t.Errorf("%q is not in:\n%s", want, g.YAML)
				}
			}
			if g.Records != rows || name != "swapped" && (g.First.Sub(start) > time.Hour || g.Last.Sub(start) < 19*24*time.Hour) {
				t.Errorf("%d records from %v to %v", g.Records, g.First, g.Last)
			}
			expectUsable(t, g, path)
		})
	}
}

func expectUsable(t *testing.T, g *Guess, path string) {
	cfg, err := config.Parse(g.YAML, "")
	if err != nil {
		t.Fatal(err)
	}
	summary := files.NewSummary(cfg)
	if err := files.ReadBlocks(t.Context(), cfg, []string{path}, files.Options{Summary: summary}, nil); err != nil {
		t.Fatal(err)
	}
	for j := range cfg.Layers {
		if accepted, _ := summary.Counts(j); accepted < rows*9/10 {
			t.Errorf("layer %s accepts %d records", cfg.Layers[j].Name, accepted)
		}
	}
}

func TestAnOpenOrderOfDatesIsAdmitted(t *testing.T) {
	g, err := File(t.Context(), fileOf(t, "date,value", func(at time.Time, a, _ float64) string {
		return fmt.Sprintf("%02d/02/2024,%f", 1+at.Day()/2, a)
	}))
	if err != nil {
		t.Fatal(err)
	}
	if said := strings.Join(g.Explanation, " "); !strings.Contains(said, `read as "%d/%m/%Y"`) || !strings.Contains(said, `"%m/%d/%Y" fits too`) {
		t.Error(said)
	}
}

func TestNothingToEstimate(t *testing.T) {
	_, err := File(t.Context(), fileOf(t, "name,colour", func(time.Time, float64, float64) string { return "a,red" }))
	if err == nil || !strings.Contains(err.Error(), `"name", "colour"`) {
		t.Errorf("got %v", err)
	}
}
