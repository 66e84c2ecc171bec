package files

import (
	"archive/zip"
	"compress/gzip"
	"encoding/hex"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	cleanCSV   = "time,shop,x\n2024-01-15 10:00,Süd €,-1.5\n2024-01-16 11:30,north,2000.25\n"
	firstJSON  = `{"time":"2024-01-15 10:00","shop":"Süd €","x":-1.5}`
	secondJSON = `{"x":"2000.25","shop":"north","time":1705404600}`
)

var cleanRows = []string{"2024-01-15T10:00:00 Süd € [-1.5]", "2024-01-16T11:30:00 north [2000.25]"}

func encoded(t testing.TB, text string, as encoding.Encoding) string {
	t.Helper()
	text, err := as.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func gzipped(t testing.TB, content string) string {
	return packed(t, content, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
}

func zstded(t testing.TB, content string) string {
	return packed(t, content, func(w io.Writer) io.WriteCloser {
		encoder, _ := zstd.NewWriter(w, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<16))
		return encoder
	})
}

func zipped(t testing.TB, content string, names ...string) string {
	t.Helper()
	var archive strings.Builder
	w := zip.NewWriter(&archive)
	for _, name := range names {
		member, err := w.Create(name)
		if err == nil && !strings.HasSuffix(name, "/") {
			_, err = io.WriteString(member, content)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return archive.String()
}

// ordinaryFiles all hold the records of cleanCSV.
func ordinaryFiles(t testing.TB) map[string]string {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanCSV) }
	feature := func(properties string) string {
		return `{"type":"Feature","geometry":null,"properties":` + properties + "}"
	}
	bzipped, _ := hex.DecodeString("425a6839314159265359db6b1132000021dbdd001040077f1008000663dc4010000004000408001000200054630982600233468354fd53d4f5" +
		"1a3234f2801a1d46a94fc7887e184a614962e5d810a811810973050f080acda0e446ae004ffc9e33d182051d88db82ee48a70a121b6d622640")
	return map[string]string{
		"clean":                cleanCSV,
		"CRLF":                 with("\n", "\r\n"),
		"CR":                   with("\n", "\r"),
		"no last line end":     strings.TrimSpace(cleanCSV),
		"tabs":                 with(",", "\t"),
		"pipes":                with(",", " | "),
		"semicolons":           with(",", ";"),
		"decimal commas":       with(",", ";", "2000.25", "2.000,25", ".", ","),
		"quoted numbers":       with("-1.5", `"-1.5"`, "2000.25", `"2,000.25"`),
		"quoted commas":        with("-1.5", `"-1,5"`, "2000.25", `"2000,25"`),
		"all quoted":           `"` + strings.TrimSuffix(with(",", `", "`, "\n", "\"\n\""), `"`),
		"sep line":             "sep=~\n" + with(",", "~"),
		"titles":               "[Report], \"for x\n\n# shop: all,,\n" + cleanCSV,
		"blank rows":           with("\n", "\n\n,,\n  \n"),
		"trailing separators":  with("\n", ",\n"),
		"trailing on rows":     with("5\n", "5,,\n"),
		"header case":          with("time,shop,x", "# TIME , Shop\u00a0, X"),
		"joined files":         "time,shop,x\n2024-01-15 10:00,Süd €,-1.5\n\ufeffx,shop,time\n2000.25,north,2024-01-16 11:30\n",
		"notes with line ends": with("x\n", "x,note\n", "5\n", "5,\"a \"\"b\"\",\nc\"\n"),
		"stray quotes":         with("x\n", "x,note\n", "-1.5", "-1.5,\"oops", ".25", ".25,\"5\" pipe"),
		"BOM":                  "\ufeff" + with("time", `"time"`),
		"UTF-16":               encoded(t, with(",", "\t"), unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 with no BOM":   encoded(t, cleanCSV, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"UTF-32":               encoded(t, cleanCSV, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Windows-1252":         encoded(t, cleanCSV, charmap.Windows1252),
		"gzip":                 gzipped(t, cleanCSV[:20]) + gzipped(t, cleanCSV[20:]),
		"zstd":                 zstded(t, cleanCSV),
		"bzip2":                string(bzipped),
		"zip":                  zipped(t, cleanCSV, "data/", "data/a.csv", "__MACOSX/data/._a.csv"),
		"zip in gzip":          gzipped(t, zipped(t, cleanCSV, "a.csv")),
		"JSON Lines":           "\ufeff" + firstJSON + "\r\n\r\n" + secondJSON,
		"JSON in Windows-1252": encoded(t, firstJSON+"\n"+secondJSON, charmap.Windows1252),
		"JSON array":           "[\n " + firstJSON + ",\n " + strings.ReplaceAll(secondJSON, ",", ",\n  ") + "\n]\n",
		"JSON arrays":          "[" + firstJSON + "]\n[]\n[" + secondJSON + "]",
		"JSON in a wrapper":    `{"links":[{"a":1}],"shops":[` + firstJSON + "," + secondJSON + `],"total":12345}`,
		"GeoJSON":              `{"type":"FeatureCollection","features":[` + feature(firstJSON) + "," + feature(secondJSON) + `],"bbox":[1,2,3,4]}`,
		"GeoJSON sequence":     "\x1e" + feature(firstJSON) + "\n\x1e" + feature(secondJSON) + "\n",
	}
}

func TestOrdinaryFilesReadLikeCleanOnes(t *testing.T) {
	for name, content := range ordinaryFiles(t) {
		t.Run(name, func(t *testing.T) { expectRows(t, shops(t, ""), content, cleanRows...) })
	}
}

func TestBadRowsCostOneRecordEach(t *testing.T) {
	for _, end := range []string{"\n", "\r\n", "\r"} {
		lines := expectRows(t, shops(t, ""), strings.ReplaceAll(`title

time,shop,x
2024-01-15,a,.
2024-01-15,a,NA
2024-01-15,NA,1
2024-01-15,"NA",1
2024-01-15,a,NaN
2024-01-15,a,1,5
2024-01-15,"a,1
2024-01-15,"two
lines",1

2024-01-15,a,#DIV/0!
2024-02-30,a,1
2224-01-15,a,1
2024-01-15,007,1
2024-01-15,a`, "\n", end),
			"missing_field", "missing_field", "missing_field", "2024-01-15T00:00:00 NA [1]", "not_finite", "malformed", "malformed",
			"2024-01-15T00:00:00 two"+end+"lines [1]", "not_a_number", "bad_time", "future_time", "2024-01-15T00:00:00 007 [1]", "malformed")
		if want := []int64{4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 16, 17, 18}; !slices.Equal(lines, want) {
			t.Errorf("with %q the lines are %v, want %v", end, lines, want)
		}
	}
}

func TestBadJSONCostsOneRecord(t *testing.T) {
	cfg, bad := shops(t, ""), `{"time":"2024-01-15","shop":"a`
	lines := expectRows(t, cfg, firstJSON+"\n"+bad+"\n\n"+secondJSON+"\n", cleanRows[0], "malformed", cleanRows[1])
	if want := []int64{1, 2, 4}; !slices.Equal(lines, want) {
		t.Errorf("the lines are %v, want %v", lines, want)
	}
	expectRows(t, cfg, "["+firstJSON+","+bad+","+firstJSON+"]", cleanRows[0], "malformed", cleanRows[0])
	expectRows(t, cfg, "["+firstJSON+","+bad, cleanRows[0], "malformed")
	expectRows(t, cfg, "["+firstJSON, cleanRows[0], "malformed")
	expectRows(t, cfg, "{\n \"x\": nope,\n \"y\": {\n }\n}\n"+firstJSON, "malformed", cleanRows[0])
	if got, err := readFrom(t, cfg, strings.NewReader("5}\n"+firstJSON)); err != nil || !slices.Equal(got.rows, []string{"malformed", cleanRows[0]}) {
		t.Errorf("after a damaged first line: %v, %v", got.rows, err)
	}
}

func TestKeysAndPointsSurviveTheProducer(t *testing.T) {
	cfg := parseConfig(t, "layers: [{name: a, key: k, map: {point: p}, bandwidth: 1km, half_life: never}]")
	expectRows(t, cfg, `{"k":12345678901234567891,"p":[1,2]}
{"k":7.0,"p":{"type":"Point","coordinates":[1,2]}}
{"k":1.50,"p":"2, 1"}
{"k":["a"],"p":[1,2]}
{"k":"s`+"\xfc"+`d","p":[1,2]}
{"k":"a","p":{"type":"Polygon","coordinates":[[1,2]]}}
{"k":"a","p":[1e999,-1e999]}`,
		"12345678901234567891 [1 2]", "7 [1 2]", "1.5 [1 2]", "bad_key", "süd [1 2]", "bad_point", "not_finite")
	expectRows(t, cfg, "k,p\na,POINT (1 2)\na,\"(2, 1)\"\na,\"[1, 2]\"\na,\"{\"\"lat\"\":2,\"\"lon\"\":1}\"\n", slices.Repeat([]string{"a [1 2]"}, 4)...)
}

func TestOneColumn(t *testing.T) {
	cfg := parseConfig(t, "layers: [{name: a, axes: [{field: x, min: 0, max: 1, cells: 1}], bandwidth: 1, half_life: never}]")
	expectRows(t, cfg, "x\n1,5\n2\n", "[1.5]", "[2]")
}

func TestRepeatedNames(t *testing.T) {
	content := "x,y,x\n1,2,3\n"
	axis := func(field string) string {
		return "layers: [{name: a, axes: [{field: '" + field + "', min: 0, max: 1, cells: 1}], bandwidth: 1, half_life: never}]"
	}
	expectRows(t, parseConfig(t, axis("y")), content, "[2]")
	expectRows(t, parseConfig(t, axis("x#2")), content, "[3]")
	expectRows(t, parseConfig(t, axis("X")), "x,X\n1,2\n", "[2]")
	expectError(t, parseConfig(t, axis("x")), content, "column 1 or column 3", `"x#2"`)
}

func TestMistakesAreNamed(t *testing.T) {
	compressed := gzipped(t, cleanCSV)
	for _, c := range [][2]string{
		{`no field "shop" (the nearest is "shop_name"); the fields are "time", "shop_name", "x"`, "Report\ntime;shop_name;x\n2024-01-15;a;1,5\n"},
		{`no field "x" (the nearest is "at.x")`, `{"time":1,"shop":"a","at":{"x":1}}`},
		{"has no header", "2024-01-15,a,1\n2024-01-16,b,2\n"},
		{"cut short", compressed[:len(compressed)-12]},
		{"holds 2 files", zipped(t, cleanCSV, "a.csv", "b.csv")},
		{"save the sheet as CSV", zipped(t, "", "[Content_Types].xml", "xl/workbook.xml")},
		{"xz -dc", "\xfd7zXZ\x00"},
		{"web page", "<!DOCTYPE html>\n<p>Not found"},
		{"not CSV, JSON or Parquet", "\x7fELF\x02\x01\x01\x00\x00"},
		{"Parquet file is damaged", "PAR1 and no more"},
		{"compressed more than", gzipped(t, gzipped(t, gzipped(t, compressed)))},
	} {
		expectError(t, shops(t, ""), c[1], c[0])
	}
}

func FuzzRead(f *testing.F) {
	for _, content := range ordinaryFiles(f) {
		f.Add([]byte(content))
	}
	cfg := shops(f, "")
	f.Fuzz(func(t *testing.T, content []byte) {
		got, _ := readFrom(t, cfg, strings.NewReader(string(content)))
		if !slices.Equal(got.rows, got.sent) {
			t.Errorf("fit sees %q, and a worker %q", got.rows, got.sent)
		}
		if !slices.IsSorted(got.lines) {
			t.Errorf("the lines go backwards: %v", got.lines)
		}
		expectSameInPieces(t, cfg, string(content), 1, 50)
	})
}
