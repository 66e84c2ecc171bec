package files

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
)

type trip struct {
	At    time.Time `parquet:"at,timestamp(microsecond)"`
	Local int64     `parquet:"local,timestamp(millisecond:local)"`
	Day   int32     `parquet:"day,date"`
	Clock string    `parquet:"clock"`
	Fleet int64     `parquet:"Fleet"`
	Fare  int64     `parquet:"fare,decimal(2:10)"`
	Tip   *float64  `parquet:"tip,optional"`
	Pair  []float64 `parquet:"pair,list"`
	Shape []byte    `parquet:"shape"`
	Start struct {
		Lat float32 `parquet:"lat"`
		Lon float32 `parquet:"lon"`
	} `parquet:"start"`
}

func tripsFile(t testing.TB, count int) string {
	t.Helper()
	shape, _ := hex.DecodeString("0101000000000000000000f03f0000000000000040")
	trips := make([]trip, count)
	for i := range trips {
		at, tip := time.Date(2024, 1, 15, 10, 0, i, 0, time.UTC), float64(i)
		trips[i] = trip{At: at, Local: at.UnixMilli(), Day: 19737, Clock: "10:00", Fleet: 1<<53 + 1, Fare: -1250, Shape: shape}
		if trips[i].Start.Lon, trips[i].Start.Lat = 1, 2; i%2 == 0 {
			trips[i].Tip, trips[i].Pair = &tip, []float64{1, tip}
		}
	}
	var file strings.Builder
	if err := parquet.Write(&file, trips, parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(300), parquet.PageBufferSize(512)); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func tripsConfig(input, layer string) string {
	return fmt.Sprintf("input: {%s}\nlayers: [{name: a, half_life: never, %s}]", input, layer)
}

func TestParquetTypes(t *testing.T) {
	file := tripsFile(t, 2)
	const fare = "bandwidth: 1, axes: [{field: fare, min: 0, max: 1, cells: 1}]"
	for _, c := range [][4]string{
		{"time: at, timezone: Asia/Tokyo", "key: fleet, " + fare, "2024-01-15T10:00:00 9007199254740993 [-12.5]", "2024-01-15T10:00:01 9007199254740993 [-12.5]"},
		{"time: local, timezone: Asia/Tokyo", fare, "2024-01-15T01:00:00 [-12.5]", "2024-01-15T01:00:01 [-12.5]"},
		{"time: [day, clock]", fare, "2024-01-15T10:00:00 [-12.5]", "2024-01-15T10:00:00 [-12.5]"},
		{"", "bandwidth: 1km, map: {lon: start.lon, lat: tip}", "[1 0]", "missing_field"},
		{"", "bandwidth: 1km, map: {point: pair}", "[1 0]", "missing_field"},
		{"", "bandwidth: 1km, map: {point: shape}", "[1 2]", "[1 2]"},
		{"", "bandwidth: 1km, map: {point: start}", "[1 2]", "[1 2]"},
	} {
		cfg := parseConfig(t, tripsConfig(c[0], c[1]))
		expectRows(t, cfg, file, c[2], c[3])
		expectRows(t, cfg, gzipped(t, file), c[2], c[3])
	}
	expectError(t, parseConfig(t, tripsConfig("time: loca", fare)), file, `the nearest is "local"`, `"start.lat"`)
}

func TestParquetAcrossPagesAndGroups(t *testing.T) {
	var want []string
	for i := 0; i < 1000; i += 2 {
		want = append(want, fmt.Sprintf("%d [1 %d]", i, i), "missing_field")
	}
	expectRows(t, parseConfig(t, tripsConfig("", "key: tip, bandwidth: 1km, map: {point: pair}")), tripsFile(t, 1000), want...)
}

func TestDamagedParquetIsAnErrorAndNoCrash(t *testing.T) {
	cfg, file := parseConfig(t, tripsConfig("time: at", "key: clock, bandwidth: 1km, map: {point: pair}")), tripsFile(t, 20)
	random, refused := rand.New(rand.NewPCG(1, 2)), 0
	for range 100 {
		damaged := []byte(file)
		damaged[4+random.IntN(len(file)-4)] ^= 1 << random.IntN(8)
		if _, err := readFrom(t, cfg, strings.NewReader(string(damaged))); err != nil {
			refused++
		}
	}
	if refused == 0 {
		t.Error("no damage was noticed")
	}
}
