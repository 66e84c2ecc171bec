package export

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/driftmap/driftmap/pkg/config"
	"github.com/driftmap/driftmap/pkg/space"
)

// Options say what to write, and where. AddFlags explains those that have a flag.
type Options struct {
	// Path is the file to write. If it is empty or "-", CSV goes to Stdout.
	Path   string
	Stdout io.Writer

	Layer, Key, Column string
	Scale              string
	BBox, Levels       []float64
	At                 []string
}

// AddFlags registers the flags that fit and export share.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	flags.StringVar(&o.Layer, "layer", "", "the layer to write (optional with one layer)")
	flags.StringVarP(&o.Path, "output", "o", "", "write to this `FILE`: .csv, .png, .tif or .geojson (default: CSV to standard output)")
	flags.StringVar(&o.Key, "key", "", "write only this key")
	flags.StringVar(&o.Column, "column", "", "the column to draw or contour (default: the first), or a GeoTIFF's only band")
	flags.StringVar(&o.Scale, "scale", "", "linear or log, for colours and contour levels (default: log for a map's density)")
	flags.Float64SliceVar(&o.BBox, "bbox", nil, "the part of a map to write, as `WEST,SOUTH,EAST,NORTH`")
	flags.Float64SliceVar(&o.Levels, "levels", nil, "the `VALUES` at which to draw contours (default: round ones)")
	flags.StringArrayVar(&o.At, "at", nil, "cut an axis at a coordinate, as `FIELD=VALUE` (default: a third and fourth axis at their middle)")
}

type format struct {
	name       string
	extensions []string
	// flags lists the optional flags that mean something to the format.
	flags []string
	// minAxes is how many axes must be left uncut.
	minAxes int
	write   func(context.Context, io.Writer, *job) error
}

var formats = []format{
	{"CSV", []string{".csv", ""}, nil, 1, writeCSV},
	{"PNG", []string{".png"}, []string{"column", "scale", "bbox", "at"}, 1, writePNG},
	{"GeoTIFF", []string{".tif", ".tiff"}, []string{"column", "bbox", "at"}, 2, writeGeoTIFF},
	{"GeoJSON", []string{".geojson", ".json"}, []string{"column", "scale", "bbox", "at", "levels"}, 2, writeContours},
}

func (o *Options) toStdout() bool { return o.Path == "" || o.Path == "-" }

func (o *Options) format() (format, error) {
	extension := strings.ToLower(filepath.Ext(o.Path))
	for _, known := range formats {
		if slices.Contains(known.extensions, extension) {
			return known, nil
		}
	}
	return format{}, fmt.Errorf("cannot write %q: the extension must be .csv, .png, .tif or .geojson", o.Path)
}

// Check reports what Write would refuse whatever the data, so that a command can fail before its work.
func (o *Options) Check(layer *config.Layer) error {
	format, err := o.format()
	if err != nil {
		return err
	}
	for _, flag := range []struct {
		name  string
		given bool
	}{{"column", o.Column != ""}, {"scale", o.Scale != ""}, {"bbox", o.BBox != nil}, {"levels", o.Levels != nil}, {"at", o.At != nil}} {
		if flag.given && !slices.Contains(format.flags, flag.name) {
			return fmt.Errorf("--%s does not apply to %s", flag.name, format.name)
		}
	}
	cuts, err := o.cuts(layer)
	switch {
	case err != nil:
		return err
	case layer.Dims()-len(cuts) < format.minAxes:
		return fmt.Errorf("%s needs %d uncut axes, and layer %q has %d", format.name, format.minAxes, layer.Name, layer.Dims()-len(cuts))
	case o.Key != "" && layer.Key == "":
		return fmt.Errorf("--key: layer %q has no key", layer.Name)
	case o.Column != "" && !slices.Contains(layer.Columns(), o.Column):
		return fmt.Errorf("--column: layer %q has no column %q, only %q", layer.Name, o.Column, layer.Columns())
	case !slices.Contains([]string{"", "linear", "log"}, o.Scale):
		return fmt.Errorf("--scale is linear or log, not %q", o.Scale)
	case slices.ContainsFunc(o.Levels, notFinite):
		return errors.New("--levels must be finite numbers")
	}
	return errors.Join(o.checkBBox(layer), o.checkFolder())
}

func (o *Options) checkBBox(layer *config.Layer) error {
	switch box := o.BBox; {
	case box == nil:
		return nil
	case layer.Map == nil:
		return fmt.Errorf("--bbox: layer %q is not a map", layer.Name)
	case len(box) != 4 || !(math.Abs(box[0]) <= 180 && math.Abs(box[2]) <= 180) || box[0] == box[2] ||
		!(-90 <= box[1] && box[1] < box[3] && box[3] <= 90):
		return errors.New("--bbox is WEST,SOUTH,EAST,NORTH in degrees; across the antimeridian, WEST is the greater")
	}
	return nil
}

func (o *Options) checkFolder() error {
	if o.toStdout() {
		return nil
	}
	if info, err := os.Stat(o.Path); err == nil && info.IsDir() {
		return fmt.Errorf("cannot write %q: it is a folder", o.Path)
	}
	if _, err := os.Stat(filepath.Dir(o.Path)); err != nil {
		return fmt.Errorf("cannot write %q: %w", o.Path, errors.Unwrap(err))
	}
	return nil
}

// cuts parses --at into coordinates by axis.
func (o *Options) cuts(layer *config.Layer) (map[int]float64, error) {
	cuts := map[int]float64{}
	for _, at := range o.At {
		split := strings.LastIndex(at, "=") // a field's name may hold one too
		coordinate, err := strconv.ParseFloat(at[split+1:], 64)
		if split < 0 || err != nil {
			return nil, fmt.Errorf("--at is FIELD=NUMBER, not %q", at)
		}
		index := slices.IndexFunc(layer.Axes, func(axis space.Axis) bool { return axis.Field == at[:split] })
		if index < 0 {
			return nil, fmt.Errorf("--at: layer %q has no axis %q", layer.Name, at[:split])
		}
		if axis := layer.Axes[index]; !(axis.Min <= coordinate && coordinate <= axis.Max) {
			return nil, fmt.Errorf("--at: %q runs from %v to %v", axis.Field, axis.Min, axis.Max)
		}
		cuts[index] = coordinate
	}
	return cuts, nil
}

// logScale says whether values are spread logarithmically. Places differ in density by orders of magnitude.
func (j *job) logScale() bool {
	return j.Scale == "log" || j.Scale == "" && j.layer.Map != nil && len(j.layer.Values) == 0
}

func notFinite(value float64) bool { return math.IsNaN(value) || math.IsInf(value, 0) }
