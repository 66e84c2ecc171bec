package files

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

const benchmarkRows = 100_000

func ridesCSV() []byte {
	text := []byte(`"when","lat","lon","base"` + "\n")
	for i := range benchmarkRows {
		when := time.Unix(1.7e9+int64(i), 0).UTC().Format("1/2/2006 15:04:05")
		text = fmt.Appendf(text, "%q,%.4f,%.4f,\"B1\"\n", when, 40+rand.Float64(), -74+rand.Float64())
	}
	return text
}

func BenchmarkCSV(b *testing.B) {
	text := ridesCSV()
	perRow := func(b *testing.B) { b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchmarkRows), "ns/row") }
	b.Run("reader", func(b *testing.B) {
		cfg := parseConfig(b, `input: {time: when, time_format: "%m/%d/%Y %H:%M:%S", timezone: America/New_York}
layers: [{name: a, map: {lon: lon, lat: lat}, bandwidth: 200m, half_life: 1h}]`)
		b.ReportAllocs()
		for b.Loop() {
			if err := ReadBlocks(b.Context(), cfg, nil, Options{Stdin: bytes.NewReader(text), Summary: NewSummary(cfg)}, nil); err != nil {
				b.Fatal(err)
			}
		}
		perRow(b)
	})
	b.Run("standard-library", func(b *testing.B) {
		for b.Loop() {
			rows := csv.NewReader(bytes.NewReader(text))
			rows.ReuseRecord = true
			for row, err := rows.Read(); err != io.EOF; row, err = rows.Read() {
				_, _ = time.Parse("1/2/2006 15:04:05", row[0])
				_, _ = strconv.ParseFloat(row[1], 64)
				_, _ = strconv.ParseFloat(row[2], 64)
			}
		}
		perRow(b)
	})
}
