package scenario_test

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/scenario"
)

var noon = time.Date(2024, 6, 1, 12, 0, 7, 0, time.UTC)

func TestRecordsDependOnTheSeedAlone(t *testing.T) {
	for _, s := range scenario.All() {
		first, again, other := s.Stream(1), s.Stream(1), s.Stream(2)
		for i := range 100 {
			at := noon.Add(time.Duration(i) * time.Second)
			record := first.Append(nil, at)
			if !json.Valid(record) || !bytes.Equal(record, again.Append(nil, at)) || bytes.Equal(record, other.Append(nil, at)) {
				t.Fatalf("%s: record %d is %s", s.Name, i, record)
			}
		}
	}
}

func byName(t *testing.T, name string) *scenario.Scenario {
	t.Helper()
	s, err := scenario.ByName(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestTrueDensitiesIntegrateToOne(t *testing.T) {
	moment, value := scenario.Moment{Time: noon, Steps: 4000}, []float64{0}
	masses := map[string]float64{}
	const degrees, km = 0.005, 0.005 * 111.195
	demand := byName(t, "demand").Truth("", moment)
	for lat := 37.0; lat < 38.2; lat += degrees {
		for lon := -122.8; lon < -121.5; lon += degrees {
			demand([]float64{lon, lat}, value)
			masses["demand"] += value[0] * km * km * math.Cos(lat*math.Pi/180)
		}
	}
	for _, service := range []string{"checkout", "login", "search"} {
		for ms := range 500 {
			byName(t, "latency").Truth(service, moment)([]float64{float64(ms)}, value)
			masses[service] += value[0]
		}
	}
	for name, mass := range masses {
		if math.Abs(mass-1) > 0.002 {
			t.Errorf("the mass of %s is %v", name, mass)
		}
	}
}

func TestTheWindKeepsItsLimitAndItsReadingsDoNot(t *testing.T) {
	wind := byName(t, "wind")
	stream, truth := wind.Stream(1), wind.Truth("", scenario.Moment{Time: noon})
	var fastestReading, fastestWind float64
	for range 5000 {
		var reading struct{ Lon, Lat, U, V float64 }
		if err := json.Unmarshal(stream.Append(nil, noon), &reading); err != nil {
			t.Fatal(err)
		}
		values := make([]float64, 2)
		truth([]float64{reading.Lon, reading.Lat}, values)
		fastestReading = max(fastestReading, math.Hypot(reading.U, reading.V))
		fastestWind = max(fastestWind, math.Hypot(values[0], values[1]))
	}
	if math.Abs(fastestWind-25) > 1e-9 || fastestReading < 28 {
		t.Errorf("the wind reaches %v and its readings %v", fastestWind, fastestReading)
	}
}

func TestAnUnknownNameListsTheOthers(t *testing.T) {
	if _, err := scenario.ByName("rain"); err == nil || !strings.Contains(err.Error(), "demand, wind, screen, latency") {
		t.Errorf("got %v", err)
	}
}
