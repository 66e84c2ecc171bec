package files

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// contents is what a source holds once it is unpacked: text, or a Parquet file. What a source is
// follows from its first bytes, never from its name.
type contents struct {
	text    io.Reader
	parquet *io.SectionReader
	closers []io.Closer
}

func (c *contents) close() {
	for _, closer := range slices.Backward(c.closers) {
		closer.Close()
	}
}

var unsupported = []struct{ magic, advice string }{
	{"\xfd7zX", "it is compressed with xz: pipe it through xz -dc"},
	{"\x04\x22\x4d\x18", "it is compressed with lz4: pipe it through lz4 -dc"},
	{"7z\xbc\xaf", "it is a 7-Zip archive: unpack it first"},
	{"Rar!", "it is a RAR archive: unpack it first"},
	{"\xd0\xcf\x11\xe0", adviceForWorkbook},
	{"%PDF", "it is a PDF document, not a table"},
	{"\x00\x00\x27\x0a", "it is a shapefile: convert it to GeoJSON"},
}

const adviceForWorkbook = "it is a spreadsheet workbook: save the sheet as CSV"

// unwrap begins a reading of a source. The caller closes c, even after an error.
func (c *contents) unwrap(ctx context.Context, s *source) error {
	reader := s.fromStart()
	for depth := 0; depth <= maxWrappings; depth++ {
		buffered := bufio.NewReaderSize(reader, 64<<10)
		start, err := buffered.Peek(4)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		switch magic := string(start); {
		case magic == "PAR1":
			c.parquet, err = c.randomAccess(s, buffered, depth)
			return err
		case magic == "PK\x03\x04" || magic == "PK\x05\x06":
			reader, err = c.unzip(s, buffered, depth)
		case strings.HasPrefix(magic, "\x1f\x8b"):
			reader, err = gzip.NewReader(buffered)
		case magic == "\x28\xb5\x2f\xfd" || strings.HasSuffix(magic, "\x2a\x4d\x18"):
			reader, err = c.unzstd(buffered)
		case len(magic) == 4 && magic >= "BZh1" && magic <= "BZh9":
			reader = bzip2.NewReader(buffered)
		default:
			return c.decodeText(ctx, buffered, depth > 0 && s.file != nil)
		}
		if err != nil {
			return err
		}
		reader = &expansionGuard{from: reader, source: s}
	}
	return fmt.Errorf("it is compressed more than %d times over", maxWrappings)
}

func (c *contents) randomAccess(s *source, reader io.Reader, depth int) (*io.SectionReader, error) {
	if depth == 0 {
		return s.whole(reader)
	}
	unpacked := &spool{}
	c.closers = append(c.closers, unpacked)
	_, err := io.Copy(unpacked, reader)
	return unpacked.contents(), err
}

func (c *contents) unzstd(reader io.Reader) (io.Reader, error) {
	decoder, err := zstd.NewReader(reader, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, decoder.IOReadCloser())
	return decoder, nil
}

func (c *contents) unzip(s *source, reader io.Reader, depth int) (io.Reader, error) {
	file, err := c.randomAccess(s, reader, depth)
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(file, file.Size())
	if err != nil {
		return nil, fmt.Errorf("the zip archive is damaged or cut short: %w", err)
	}
	members := slices.DeleteFunc(archive.File, func(f *zip.File) bool {
		return f.FileInfo().IsDir() || strings.HasPrefix(f.Name, "__MACOSX/") || path.Base(f.Name) == ".DS_Store"
	})
	var names []string
	for _, member := range members {
		if member.Name == "[Content_Types].xml" || member.Name == "content.xml" {
			return nil, errors.New(adviceForWorkbook)
		}
		names = append(names, member.Name)
	}
	switch {
	case len(members) != 1:
		return nil, fmt.Errorf("the zip archive holds %d files, not one, among them %q: unpack it and name those to read", len(names), names[:min(5, len(names))])
	case members[0].Flags&1 != 0:
		return nil, errors.New("the zip archive is encrypted: unpack it first")
	}
	member, err := members[0].Open()
	if err != nil {
		return nil, fmt.Errorf("%w: unpack the archive first", err)
	}
	c.closers = append(c.closers, member)
	return member, nil
}

func (c *contents) decodeText(ctx context.Context, buffered *bufio.Reader, inParallel bool) error {
	start, _ := buffered.Peek(buffered.Buffered())
	for _, format := range unsupported {
		if bytes.HasPrefix(start, []byte(format.magic)) {
			return errors.New(format.advice)
		}
	}
	const tarMagicAt = 257
	if len(start) > tarMagicAt && start[tarMagicAt-1] == 0 && bytes.HasPrefix(start[tarMagicAt:], []byte("ustar")) {
		return errors.New("it is a tar archive: unpack it first, or pipe it through tar -xO")
	}
	c.text = buffered
	if wide := wideEncoding(start); wide != nil {
		c.text = wide.NewDecoder().Reader(buffered)
	}
	if inParallel {
		ahead := newReadAhead(ctx, c.text)
		c.text, c.closers = ahead, append(c.closers, ahead)
	}
	return nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte-order mark, or by the zeros in a first character.
func wideEncoding(start []byte) encoding.Encoding {
	if len(start) < 4 {
		return nil
	}
	switch magic := string(start[:4]); {
	case magic == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case magic == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case magic[:2] == "\xff\xfe" || magic[0] != 0 && magic[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case magic[:2] == "\xfe\xff" || magic[0] == 0 && magic[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// appendWindows1252 converts the bytes of text that are not UTF-8. It keeps the rest, so that one
// stray byte in UTF-8 garbles nothing else.
func appendWindows1252(dst, text []byte) []byte {
	for len(text) > 0 {
		char, size := utf8.DecodeRune(text)
		if size == 1 {
			char = charmap.Windows1252.DecodeByte(text[0])
		}
		dst, text = utf8.AppendRune(dst, char), text[size:]
	}
	return dst
}

var errExpands = fmt.Errorf("it expands to more than %d times its size; if that is right, decompress it first", maxExpansion)

func expandsTooMuch(size, compressed int64) bool {
	return size > freeExpansion && size/maxExpansion > compressed
}

// expansionGuard stops a decompression bomb, and puts a decompressor's faults into plain words.
type expansionGuard struct {
	from     io.Reader
	source   *source
	produced int64
}

func (g *expansionGuard) Read(p []byte) (int, error) {
	n, err := g.from.Read(p)
	g.produced += int64(n)
	switch {
	case expandsTooMuch(g.produced, g.source.consumed.Load()):
		return n, errExpands
	case errors.Is(err, io.ErrUnexpectedEOF):
		return n, errors.New("the compressed data is cut short: copy or download the file again")
	}
	return n, err
}
