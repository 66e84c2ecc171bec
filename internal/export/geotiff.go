package export

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"html"
	"image"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/zlib"
)

const (
	// mercatorHalfWidth is half the side of the world in EPSG:3857, in its metres.
	mercatorHalfWidth = math.Pi * 6378137
	// maxTIFFBlocks keeps the index of a sparse worldwide map to 32 MB.
	maxTIFFBlocks = 1 << 22
)

// writeGeoTIFF writes one pixel per node and one float64 band per column. The nodes that a CSV
// leaves out are NaN, the no-data value.
func writeGeoTIFF(ctx context.Context, w io.Writer, job *job) error {
	surfaces, err := job.surfaces(1)
	if err != nil {
		return err
	}
	v, err := job.view(ctx, surfaces[0], 1)
	if err != nil {
		return err
	}
	if v.crossesAntimeridian() {
		// GIS programs disagree about pixels beyond ±180°, and empty blocks cost next to nothing.
		v.window.Origin[0], v.window.Width = 0, v.grid.Axis(0).Cells
	}
	counts := v.blockCounts()
	if counts.X*counts.Y > maxTIFFBlocks {
		return fmt.Errorf("the data spans %d × %d pixels, too many for a GeoTIFF; pick a part with --bbox", v.window.Width, v.window.Height)
	}
	tiff := &geoTIFF{view: v, bands: job.layer.Columns(), compressor: zlib.NewWriter(nil)}
	if job.Column != "" {
		tiff.bands = []string{job.Column}
	}
	if err := tiff.addBlocks(ctx); err != nil {
		return err
	}
	return writeTIFF(w, tiff.pixels.Bytes(), slices.Concat(tiff.layout(), tiff.georeference()))
}

type geoTIFF struct {
	*view
	bands          []string
	compressor     *zlib.Writer
	pixels         bytes.Buffer
	offsets, sizes []uint32
}

func (t *geoTIFF) addBlocks(ctx context.Context) error {
	counts := t.blockCounts()
	samples := slices.Repeat([]float64{math.NaN()}, blockSide*blockSide*len(t.bands))
	// All empty blocks share one copy of their bytes.
	offset, size, err := t.compress(samples)
	if err != nil {
		return err
	}
	t.offsets, t.sizes = slices.Repeat([]uint32{offset}, counts.X*counts.Y), slices.Repeat([]uint32{size}, counts.X*counts.Y)
	for _, block := range t.blocks(0) {
		if err := t.readBlock(ctx, block, samples); err != nil {
			return err
		}
		i := block.Y*counts.X + block.X
		if t.offsets[i], t.sizes[i], err = t.compress(samples); err != nil {
			return err
		}
	}
	return nil
}

// readBlock interleaves the bands, with the highest coordinate of the second axis in the first row.
func (t *geoTIFF) readBlock(ctx context.Context, block image.Point, samples []float64) error {
	part := image.Rect(0, 0, blockSide, blockSide).Add(block.Mul(blockSide))
	flip := !t.grid.IsMap()
	if flip {
		part.Min.Y, part.Max.Y = t.window.Height-part.Max.Y, t.window.Height-part.Min.Y
	}
	part = part.Intersect(image.Rect(0, 0, t.window.Width, t.window.Height))
	for i := range samples {
		samples[i] = math.NaN()
	}
	for band, column := range t.bands {
		values, err := t.read(ctx, column, part)
		if err != nil {
			return err
		}
		zeroIsEmpty := t.grid.IsMap() && !t.isRegression() || t.isRegression() && column == "support"
		for i, value := range values {
			x, y := i%part.Dx(), i/part.Dx()
			if flip {
				y = part.Dy() - 1 - y
			}
			if value != 0 || !zeroIsEmpty {
				samples[(y*blockSide+x)*len(t.bands)+band] = value
			}
		}
	}
	return nil
}

func (t *geoTIFF) compress(samples []float64) (offset, size uint32, err error) {
	start := t.pixels.Len()
	t.compressor.Reset(&t.pixels)
	if err := binary.Write(t.compressor, binary.LittleEndian, samples); err != nil {
		return 0, 0, err
	}
	if err := t.compressor.Close(); err != nil {
		return 0, 0, err
	}
	if t.pixels.Len() > math.MaxUint32 {
		return 0, 0, errTIFFTooLarge
	}
	return uint32(tiffHeaderSize + start), uint32(t.pixels.Len() - start), nil
}

func (t *geoTIFF) layout() []tiffField {
	const deflate, blackIsZero, interleaved, floatingPoint = 8, 1, 1, 3
	bands := len(t.bands)
	fields := []tiffField{
		longField(tagImageWidth, uint32(t.window.Width)),
		longField(tagImageLength, uint32(t.window.Height)),
		shortField(tagSamplesPerPixel, uint16(bands)),
		shortField(tagBitsPerSample, slices.Repeat([]uint16{64}, bands)...),
		shortField(tagSampleFormat, slices.Repeat([]uint16{floatingPoint}, bands)...),
		shortField(tagCompression, deflate),
		shortField(tagPhotometric, blackIsZero),
		shortField(tagPlanarConfig, interleaved),
		shortField(tagTileWidth, blockSide),
		shortField(tagTileLength, blockSide),
		longField(tagTileOffsets, t.offsets...),
		longField(tagTileByteCounts, t.sizes...),
		asciiField(tagGDALMetadata, t.metadata()),
		asciiField(tagGDALNoData, "nan"),
	}
	if bands > 1 {
		fields = append(fields, shortField(tagExtraSamples, make([]uint16, bands-1)...))
	}
	return fields
}

// georeference places the outer corner of the first pixel: in EPSG:3857 for a map, and otherwise in
// the axes' own units, with no coordinate system.
func (t *geoTIFF) georeference() []tiffField {
	if !t.grid.IsMap() {
		x, y := t.grid.Axis(t.window.X), t.grid.Axis(t.window.Y)
		return []tiffField{
			doubleField(tagModelPixelScale, x.CellSize(), y.CellSize(), 0),
			doubleField(tagModelTiepoint, 0, 0, 0, x.Min, y.Max, 0),
		}
	}
	side := 2 * mercatorHalfWidth / float64(t.grid.Axis(0).Cells)
	west, north := side*float64(t.window.Origin[0])-mercatorHalfWidth, mercatorHalfWidth-side*float64(t.window.Origin[1])
	return []tiffField{
		doubleField(tagModelPixelScale, side, side, 0),
		doubleField(tagModelTiepoint, 0, 0, 0, west, north, 0),
		shortField(tagGeoKeys,
			1, 1, 0, 3, // version 1.0, three keys
			1024, 0, 1, 1, // the model is projected
			1025, 0, 1, 1, // a pixel is an area
			3072, 0, 1, 3857),
	}
}

func (t *geoTIFF) metadata() string {
	var xml strings.Builder
	item := func(attributes, text string) {
		// GDAL unescapes an item's text once more after parsing the XML.
		if text != "" {
			fmt.Fprintf(&xml, "<Item %s>%s</Item>", attributes, html.EscapeString(html.EscapeString(printable(text))))
		}
	}
	item(`name="layer"`, t.surface.Layer().Name)
	item(`name="key"`, t.surface.Key())
	item(`name="at"`, strings.Join(t.cutAxes(), ", "))
	if clock := t.surface.Clock(); !clock.IsZero() {
		item(`name="as_of"`, clock.Format(time.RFC3339Nano))
	}
	for band, column := range t.bands {
		item(fmt.Sprintf(`name="DESCRIPTION" sample="%d" role="description"`, band), column)
		item(fmt.Sprintf(`name="UNITTYPE" sample="%d" role="unittype"`, band), unit(t.surface.Layer(), column))
	}
	return "<GDALMetadata>" + xml.String() + "</GDALMetadata>"
}
