package stage

import (
	"bytes"
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/naive"
	"github.com/driftmap/driftmap/pkg/codec"
	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

var update = flag.Bool("update", false, "write the golden bytes of a new format version")

// goldenLayers use a kernel and numbers whose arithmetic is exact, so that the bytes are the same on
// every processor.
func goldenLayers() []config.Layer {
	decay := lineLayer("decay")
	decay.Kernel, decay.Values, decay.Weight = "uniform", []string{"y"}, "w"
	steps := decay
	steps.Name, steps.HalfLife, steps.Weight = "steps", 0, ""
	steps.Step = &config.Step{Scale: 64, Batch: 2, Cesaro: true, CesaroFrom: 1}
	steps.Constraints = constraint.Spec{Max: []float64{4}}
	return []config.Layer{decay, steps}
}

func goldenObservations() (observations []naive.Observation) {
	for i, x := range []float64{7.5, 8.5, 20.5, 20.5, 9.5, 9.5} {
		observations = append(observations, naive.Observation{Key: "k", X: []float64{x}, Y: []float64{2}, Time: int64(i/2) * 1e9, Weight: 1})
	}
	return observations
}

// goldenRecords is a batch and both checkpoints after all observations but the last.
func goldenRecords(p *Plan) store {
	r, o, records := NewRouter(p, 3, 40), NewOwner(p, 0), store{}
	block := naive.Block(2, goldenObservations()[:5])
	block.Producer, block.Sequence = 9, 1
	r.Route(40, block)
	records["batch"] = bytes.Clone(r.Flush()[0][0])
	check(o.Apply(0, records["batch"]))
	for prefix, pieces := range map[string][]Piece{"router/": r.Changes(), "owner/": o.Changes()} {
		for _, piece := range pieces {
			records[prefix+piece.Name] = piece.Data
		}
	}
	return records
}

func readGolden(version int) store {
	records := store{}
	for line := range strings.Lines(string(must(os.ReadFile(fmt.Sprintf("testdata/v%d.hex", version))))) {
		name, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		records[name] = must(hex.DecodeString(text))
	}
	return records
}

func (s store) under(prefix string) (pieces []Piece) {
	for _, piece := range s.pieces() {
		if name, found := strings.CutPrefix(piece.Name, prefix); found {
			pieces = append(pieces, Piece{name, piece.Data})
		}
	}
	return pieces
}

func goldenPlan() *Plan { return must(NewPlan(naive.Config(1, goldenLayers()...))) }

func TestWritesTheGoldenBytes(t *testing.T) {
	var text []byte
	for _, piece := range goldenRecords(goldenPlan()).pieces() {
		text = fmt.Appendf(text, "%s %x\n", piece.Name, piece.Data)
	}
	path := fmt.Sprintf("testdata/v%d.hex", formatVersion)
	if *update {
		check(os.WriteFile(path, text, 0o600))
	}
	if !bytes.Equal(text, must(os.ReadFile(path))) {
		t.Errorf("the bytes differ from %s; a change of format needs a new version:\n%s", path, text)
	}
}

func TestEveryStoredVersionCarriesOn(t *testing.T) {
	for version := 1; version <= formatVersion; version++ {
		p, golden, observations := goldenPlan(), readGolden(version), goldenObservations()
		r := must(RestoreRouter(p, 3, golden.under("router/")))
		route(r, observations[5])
		next := r.Flush()[0][0]
		fromLog := NewOwner(p, 0)
		check(fromLog.Apply(0, golden["batch"]))
		for _, o := range []*Owner{fromLog, must(RestoreOwner(p, 0, golden.under("owner/")))} {
			atlas := described(p)
			check(o.Apply(1, next))
			check(o.Snapshots(atlas.Apply))
			for _, layer := range goldenLayers() {
				if err := matches(atlas, &layer, wholeLine, observations, "k"); err != nil {
					t.Errorf("version %d, layer %s: %v", version, layer.Name, err)
				}
			}
		}
	}
}

func resealed(data []byte) []byte { return (&writer{bytes.Clone(data[:len(data)-4])}).finish() }

func TestDamageNewerFormatsAndOtherSettingsAreRefused(t *testing.T) {
	p, golden := goldenPlan(), readGolden(formatVersion)
	for at := range golden["batch"] {
		damaged := bytes.Clone(golden["batch"])
		damaged[at] ^= 4
		if err := NewOwner(p, 0).Apply(0, damaged); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("byte %d: %v", at, err)
		}
	}
	newer := bytes.Clone(golden["batch"])
	newer[len(kindBatch)]++
	if err := NewOwner(p, 0).Apply(0, resealed(newer)); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer version: %v", err)
	}
	layers := goldenLayers()
	layers[0].Bandwidth = []float64{2}
	if _, err := RestoreOwner(must(NewPlan(naive.Config(1, layers...))), 0, golden.under("owner/")); !errors.Is(err, ErrSettings) {
		t.Errorf("another bandwidth: %v", err)
	}
}

func TestFingerprintsCoverWhatShapesStateAndNothingElse(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*config.Config)
		matters bool
	}{
		"partitions":     {func(c *config.Config) { c.Partitions++ }, true},
		"time field":     {func(c *config.Config) { c.Input.Time = []string{"t"} }, true},
		"half-life":      {func(c *config.Config) { c.Layers[0].HalfLife++ }, true},
		"boundary":       {func(c *config.Config) { c.Layers[0].Axes[0].Boundary = space.Wrap }, true},
		"tile":           {func(c *config.Config) { c.Layers[0].Tile[0]++ }, true},
		"limits":         {func(c *config.Config) { c.Layers[0].MaxKeys++ }, false},
		"density bounds": {func(c *config.Config) { c.Layers[0].Constraints.Max = []float64{1} }, false},
	} {
		cfg := naive.Config(1, lineLayer("a"))
		before := must(NewPlan(cfg)).Fingerprints()["a"]
		if c.change(cfg); (must(NewPlan(cfg)).Fingerprints()["a"] != before) != c.matters {
			t.Errorf("%s: matters should be %v", name, c.matters)
		}
	}
}

// FuzzRecords mends the checksum, so that mutations reach the decoders and the estimators behind them.
func FuzzRecords(f *testing.F) {
	p, golden := goldenPlan(), readGolden(formatVersion)
	for _, piece := range golden.pieces() {
		f.Add(piece.Data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) < 4 {
			return
		}
		data = resealed(data)
		discard := func(codec.Snapshot) error { return nil }
		if o := NewOwner(p, 0); o.Apply(0, data) == nil {
			_ = o.Snapshots(discard)
			if _, err := RestoreOwner(p, 0, o.Changes()); err != nil && !strings.Contains(err.Error(), "not finite") {
				t.Errorf("cannot restore what was accepted: %v", err)
			}
		}
		for _, name := range []string{headerPiece, "other"} {
			if o, err := RestoreOwner(p, 0, append(golden.under("owner/"), Piece{name, data})); err == nil {
				_ = o.Snapshots(discard)
			}
			if r, err := RestoreRouter(p, 3, append(golden.under("router/"), Piece{name, data})); err == nil {
				route(r, goldenObservations()...)
				r.Flush()
			}
		}
	})
}
