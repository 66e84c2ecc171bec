package export

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"slices"
)

// The tags of TIFF 6.0, GeoTIFF 1.1 and GDAL that we write.
const (
	tagImageWidth      = 256
	tagImageLength     = 257
	tagBitsPerSample   = 258
	tagCompression     = 259
	tagPhotometric     = 262
	tagSamplesPerPixel = 277
	tagPlanarConfig    = 284
	tagTileWidth       = 322
	tagTileLength      = 323
	tagTileOffsets     = 324
	tagTileByteCounts  = 325
	tagExtraSamples    = 338
	tagSampleFormat    = 339
	tagModelPixelScale = 33550
	tagModelTiepoint   = 33922
	tagGeoKeys         = 34735
	tagGDALMetadata    = 42112
	tagGDALNoData      = 42113
)

const tiffHeaderSize = 8

// tiffField is one entry of a TIFF directory. No pure Go library writes floating-point samples.
type tiffField struct {
	tag, kind uint16
	count     int
	data      []byte
}

func asciiField(tag uint16, text string) tiffField {
	return tiffField{tag, 2, len(text) + 1, append([]byte(text), 0)}
}

func shortField(tag uint16, values ...uint16) tiffField   { return numberField(tag, 3, values) }
func longField(tag uint16, values ...uint32) tiffField    { return numberField(tag, 4, values) }
func doubleField(tag uint16, values ...float64) tiffField { return numberField(tag, 12, values) }

func numberField[T uint16 | uint32 | float64](tag, kind uint16, values []T) tiffField {
	data, _ := binary.Append(nil, binary.LittleEndian, values) // fails only for types of no fixed size
	return tiffField{tag, kind, len(values), data}
}

var errTIFFTooLarge = errors.New("the GeoTIFF would pass the format's 4 GB; pick a part with --bbox, or a band with --column")

// writeTIFF lays out a little-endian file: header, pixels, directory, and the values that are too
// long for their entries. Offsets among the fields count from the file's start.
func writeTIFF(w io.Writer, pixels []byte, fields []tiffField) error {
	const entrySize, inlineSize = 12, 4
	slices.SortFunc(fields, func(a, b tiffField) int { return cmp.Compare(a.tag, b.tag) })
	pixels = padToWord(pixels)
	order := binary.LittleEndian
	directoryAt := tiffHeaderSize + len(pixels)
	valuesAt := directoryAt + 2 + entrySize*len(fields) + 4

	var values []byte
	directory := order.AppendUint16(nil, uint16(len(fields)))
	for _, field := range fields {
		directory = order.AppendUint32(order.AppendUint16(order.AppendUint16(directory, field.tag), field.kind), uint32(field.count))
		if len(field.data) <= inlineSize {
			directory = append(append(directory, field.data...), make([]byte, inlineSize-len(field.data))...)
		} else {
			directory = order.AppendUint32(directory, uint32(valuesAt+len(values)))
			values = padToWord(append(values, field.data...))
		}
	}
	directory = order.AppendUint32(directory, 0) // no further image
	if valuesAt+len(values) > math.MaxUint32 {
		return errTIFFTooLarge
	}
	for _, part := range [][]byte{order.AppendUint32([]byte("II*\x00"), uint32(directoryAt)), pixels, directory, values} {
		if _, err := w.Write(part); err != nil {
			return err
		}
	}
	return nil
}

func padToWord(data []byte) []byte { return append(data, make([]byte, len(data)%2)...) }
