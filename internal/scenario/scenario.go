// Package scenario provides seeded streams of observations whose true surface is known, so that an
// estimate can be put beside what it estimates.
package scenario

import (
	"embed"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

//go:embed *.yaml
var configs embed.FS

// Scenario is a changing world and a way of sampling it. It is immutable.
type Scenario struct {
	// Name is also the name of the scenario's pipeline and of its one layer.
	Name string
	// Summary is one sentence on what there is to see.
	Summary string
	// Rate is the number of records a second for which the configuration's settings were chosen.
	Rate float64
	// Unit is the unit of the values of a regression, if they have one.
	Unit string

	world world
}

// world is what differs from one scenario to the next.
type world interface {
	// observe appends the fields of the record with the given index, made at the given time.
	observe(r record, random *rand.Rand, index int64, at time.Time) record
	truth(key string, at Moment) Field
}

// Moment is a layer's clock. The worlds of half_life layers move with Time, and those of step
// layers with Steps, the number of steps that the key has taken.
type Moment struct {
	Time  time.Time
	Steps int64
}

// Field writes the true density, or each true value, at a point. On a map the point is a longitude
// and a latitude, and a density is per km².
type Field func(point, values []float64)

// All returns the scenarios, in the order in which the demo shows them.
func All() []*Scenario {
	return []*Scenario{
		{
			Name: "demand", Rate: 4000, world: city{},
			Summary: "Ride requests drift around San Francisco Bay as crowds gather and move on.",
		},
		{
			Name: "wind", Rate: 1200, Unit: "m/s", world: storms{},
			Summary: "Noisy readings of storms crossing the North Pacific, held to a speed limit of 25 m/s.",
		},
		{
			Name: "screen", Rate: 6000, world: screen{},
			Summary: "From random noisy pixels, SQG follows what moves and Cesàro sharpens what stays.",
		},
		{
			Name: "latency", Rate: 1200, world: services{},
			Summary: "SQG tracks the services that shift; Cesàro wins on login, which is steady.",
		},
	}
}

// Names lists the scenarios by name.
func Names() []string {
	var names []string
	for _, s := range All() {
		names = append(names, s.Name)
	}
	return names
}

// ByName returns the scenario with that name.
func ByName(name string) (*Scenario, error) {
	for _, s := range All() {
		if s.Name == name {
			return s, nil
		}
	}
	return nil, fmt.Errorf("there is no scenario %q; choose from %s", name, strings.Join(Names(), ", "))
}

// Config returns the YAML of a pipeline that estimates the scenario's surface.
func (s *Scenario) Config() []byte {
	yaml, err := configs.ReadFile(s.Name + ".yaml")
	if err != nil {
		panic(err) // Every scenario has its file.
	}
	return yaml
}

// Truth returns a key's true surface at a moment, or nil if the scenario never sends that key.
func (s *Scenario) Truth(key string, at Moment) Field { return s.world.truth(key, at) }

// Stream makes a scenario's records. It is for one goroutine.
type Stream struct {
	world  world
	random *rand.Rand
	next   int64
}

// Stream starts the scenario. The same seed and the same event times give the same records.
func (s *Scenario) Stream(seed uint64) *Stream {
	return &Stream{world: s.world, random: rand.New(rand.NewPCG(seed, 0))}
}

// Append adds the next record to dst as a JSON object, with no line end. The record describes the
// world at the given event time, which it carries in the field "time".
func (s *Stream) Append(dst []byte, at time.Time) []byte {
	dst = append(dst, `{"time":"`...)
	dst = at.UTC().AppendFormat(dst, "2006-01-02T15:04:05.000Z")
	dst = s.world.observe(append(dst, '"'), s.random, s.next, at)
	s.next++
	return append(dst, '}')
}

// record is a JSON object that has a first field and is still open. Names and texts need no escapes.
type record []byte

func (r record) field(name string) record {
	return append(append(append(r, `,"`...), name...), `":`...)
}

func (r record) number(name string, value float64, decimals int) record {
	return strconv.AppendFloat(r.field(name), value, 'f', decimals, 64)
}

func (r record) text(name, value string) record {
	return strconv.AppendQuote(r.field(name), value)
}

// phase is how far a cycle of the given length has come, from 0 to 1. Cycles are counted from the
// Unix epoch, so that producers agree on the world however they start and stop.
func phase(at time.Time, period time.Duration) float64 {
	return float64((at.UnixNano()%int64(period)+int64(period))%int64(period)) / float64(period)
}
