// Package work defines the work that is measured, in every form that a contender takes it in, and the
// surface that must come of it.
package work

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

const (
	// Places is the number of different points. A longer stream goes through them again.
	Places = 1_000_000
	// Spacing is the event time between observations.
	Spacing = 10 * time.Microsecond
	// HalfLife makes a million observations span ten half-lives.
	HalfLife = time.Second
	// BlockLen is the number of observations in a block or a batch.
	BlockLen = 4096

	// A step layer forgets at about the same rate. Its upper bound cuts off the top third of the peak.
	stepSize, stepMin, stepMax = 7e-6, 1e-9, 3e-5
	// A map has its cells, which are pixels at mapZoom, around this place.
	mapZoom, mapLon, mapLat = 10, 10.0, 50.0
)

var epoch = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

// Work is a layer on a square grid of unit cells, and a stream of normal points around its centre.
type Work struct {
	Cells int
	// Deviation and Bandwidth are in cells.
	Deviation, Bandwidth float64
	Kernel               string
	// Shift moves the points' centre along both axes, in cells.
	Shift float64
	// Keys is the number of keys, which take turns; 0 is for a layer without any.
	Keys int
	// Regression gives the points a value. Step makes the layer a step layer with bounds. Map puts it on
	// a map.
	Regression, Step, Map bool
}

// Reference is the work that the published figures are for, unless they say otherwise.
func Reference() Work { return Work{Cells: 512, Deviation: 60, Bandwidth: 2, Kernel: "gaussian"} }

// With returns a changed copy.
func (w Work) With(change func(*Work)) Work {
	change(&w)
	return w
}

// YAML returns a configuration file, with settings as more lines at its top level.
func (w Work) YAML(name, topic, settings string) string {
	axis := fmt.Sprintf("min: 0, max: %d, cells: %d", w.Cells, w.Cells)
	layer := fmt.Sprintf("axes: [{field: x, %s}, {field: y, %s}], bandwidth: %v", axis, axis, w.Bandwidth)
	if w.Map {
		km := w.Bandwidth * space.PixelSize(mapZoom) * math.Cos(mapLat*math.Pi/180)
		layer = fmt.Sprintf("map: {lon: x, lat: y, zoom: %d}, bandwidth: %vkm", mapZoom, km)
	}
	if w.Step {
		layer += fmt.Sprintf(", step: %v, constraints: {min: %v, max: %v}", stepSize, stepMin, stepMax)
	} else {
		layer += fmt.Sprintf(", half_life: %v", HalfLife)
	}
	if w.Regression {
		layer += ", values: [v]"
	}
	if w.Keys > 0 {
		layer += ", key: k"
	}
	return fmt.Sprintf("name: %s\ninput: {topic: %s, time: t, time_format: unix_us}\n%s\nlayers: [{name: surface, kernel: %s, %s}]\n",
		name, topic, settings, w.Kernel, layer)
}

// Config returns the pipeline for work that needs no broker.
func (w Work) Config() (*config.Config, error) {
	return config.Parse([]byte(w.YAML("bench", "bench.observations", "")), "")
}

// A Stream is an endless, seeded run of observations.
type Stream struct {
	Work
	places [][2]float64
}

// Stream draws the points. They have six decimals, so that text carries them exactly.
func (w Work) Stream() *Stream {
	random := rand.New(rand.NewPCG(1, 2))
	s := &Stream{Work: w, places: make([][2]float64, Places)}
	for i := range s.places {
		x, y := w.Shift+w.Deviation*random.NormFloat64(), w.Shift+w.Deviation*random.NormFloat64()
		if degrees := 360.0 / (256 << mapZoom); w.Map {
			x, y = mapLon+x*degrees, mapLat+y*degrees*math.Cos(mapLat*math.Pi/180)
		} else {
			x, y = x+float64(w.Cells)/2, y+float64(w.Cells)/2
		}
		s.places[i] = [2]float64{math.Round(x*1e6) / 1e6, math.Round(y*1e6) / 1e6}
	}
	return s
}

// Place returns the coordinates of observation i.
func (s *Stream) Place(i int) (x, y float64) { return s.places[i%Places][0], s.places[i%Places][1] }

// Time returns the event time of observation i.
func Time(i int) time.Time { return epoch.Add(time.Duration(i) * Spacing) }

// Weight is that of observation i once there have been count.
func Weight(i, count int) float64 {
	return math.Exp2(-float64(count-1-i) * Spacing.Seconds() / HalfLife.Seconds())
}

// Blocks returns observations from … to−1 as they are after decoding.
func (s *Stream) Blocks(from, to int) []*observe.Block {
	keys := make([]string, s.Keys)
	for k := range keys {
		keys[k] = "key-" + strconv.Itoa(k)
	}
	var blocks []*observe.Block
	for ; from < to; from += BlockLen {
		block := &observe.Block{Len: min(BlockLen, to-from)}
		columns := observe.Columns{Reasons: make([]observe.Reason, block.Len)}
		for i := from; i < from+block.Len; i++ {
			x, y := s.Place(i)
			block.Times, columns.Coordinates = append(block.Times, Time(i).UnixNano()), append(columns.Coordinates, x, y)
			if s.Regression {
				columns.Values = append(columns.Values, x-y)
			}
			if s.Keys > 0 {
				columns.Keys = append(columns.Keys, keys[i%s.Keys])
			}
		}
		block.Layers = []observe.Columns{columns}
		blocks = append(blocks, block)
	}
	return blocks
}

// JSON returns a message for each of observations from … to−1.
func (s *Stream) JSON(from, to int) ([][]byte, error) {
	const longest = 64
	messages, text := make([][]byte, 0, to-from), make([]byte, 0, longest*(to-from))
	for i := from; i < to; i++ {
		start := len(text)
		text = s.appendRow(text, i, `{"t":`, `,"x":`, `,"y":`, `}`)
		messages = append(messages, text[start:])
	}
	return messages, nil
}

// CSV returns a file of the first count observations.
func (s *Stream) CSV(count int) []byte {
	text := []byte("t,x,y\n")
	for i := range count {
		text = s.appendRow(text, i, "", ",", ",", "\n")
	}
	return text
}

func (s *Stream) appendRow(text []byte, i int, beforeTime, beforeX, beforeY, end string) []byte {
	x, y := s.Place(i)
	text = strconv.AppendInt(append(text, beforeTime...), Time(i).UnixMicro(), 10)
	text = strconv.AppendFloat(append(text, beforeX...), x, 'f', -1, 64)
	text = strconv.AppendFloat(append(text, beforeY...), y, 'f', -1, 64)
	return append(text, end...)
}

// Batches returns observations from … to−1 as compact msgpack batches.
func (s *Stream) Batches(from, to int) ([][]byte, error) {
	var messages [][]byte
	for ; from < to; from += BlockLen {
		batch := codec.Batch{Columns: []codec.Column{{Field: "x"}, {Field: "y"}}}
		for i := from; i < min(to, from+BlockLen); i++ {
			x, y := s.Place(i)
			batch.Times = append(batch.Times, Time(i))
			batch.Columns[0].Numbers, batch.Columns[1].Numbers = append(batch.Columns[0].Numbers, x), append(batch.Columns[1].Numbers, y)
		}
		message, err := batch.AppendBinary(nil)
		if err != nil {
			return nil, err
		}
		messages = append(messages, message)
	}
	return messages, nil
}
