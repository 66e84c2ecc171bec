package files

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/driftmap/driftmap/pkg/config"
)

// transcript is all that a receiver of blocks learns, and how many pieces were in use at once.
func transcript(t testing.TB, cfg *config.Config, content string, threads, pieceBytes int) (text string, pieces int) {
	var out strings.Builder
	summary := NewSummary(cfg)
	options := Options{Stdin: strings.NewReader(content), Summary: summary, Threads: threads, Note: func(note string) { fmt.Fprintln(&out, note) }}
	r := newReader(cfg, nil, options, Sink{Block: func(b *Block) error {
		for i, row := range describe(cfg, b.Block) {
			fmt.Fprintln(&out, i, b.Lines[i], row)
		}
		return nil
	}})
	r.pieceBytes = pieceBytes
	if err := r.readAll(t.Context()); err != nil {
		return err.Error(), len(r.sparePieces)
	}
	summary.Print(&out)
	return out.String(), len(r.sparePieces)
}

// expectSameInPieces reports whether the content was cut at all.
func expectSameInPieces(t testing.TB, cfg *config.Config, content string, sizes ...int) (cut bool) {
	t.Helper()
	want, _ := transcript(t, cfg, content, 1, pieceBytes)
	for _, size := range sizes {
		got, pieces := transcript(t, cfg, content, 3, size)
		if got != want {
			t.Fatalf("in pieces of %d bytes (-want +got):\n%s", size, cmp.Diff(want, got))
		}
		cut = cut || pieces > 0
	}
	return cut
}

func TestPiecesReadLikeOneThread(t *testing.T) {
	const at = "2024-01-15T10:00:00Z"
	for name, c := range map[string]struct {
		head, usual, tail string
		odd               []string
	}{
		"table": {"time,shop,x\n", at + ",a,0.%d5\n", at + ",cut", []string{
			at + ",\"two\nlines\",1\n", at + ",\"like\n" + at + ",a,2\nrows\",3\n", at + ",\"open,4\n", at + ",caf\xe9,5\n", at + ",short\n",
			"\n\n", ",,\n", "x,shop,time\n6,b," + at + "\ntime,shop,x\n", "x,shop,time\n", at + ",a,junk\n", "never,a,7\n", at + ",a,8\r\n", at + ",a,9\r",
		}},
		"decimal commas": {"time;shop;x\n", at + ";a;0,%d5\n", "", []string{at + ";a;1.234\n", at + ";a;1,234\n", at + ";a;0.5\n", at + ";a;7\n"}},
		"whole numbers":  {"time;shop;x\n", at + ";a;%d\n", "", []string{at + ";a;1.234\n", at + ";a;1,234\n", at + ";a;0,5\n"}},
		"JSON": {"", `{"time":"` + at + `","shop":"a","x":0.%d5}` + "\n", "{", []string{
			"junk\n", "{\n \"time\": \"" + at + "\",\n \"shop\": \"b\", \"x\": 1\n}\n", "[\n", "[{}\n", "]\n", "{\n", `{"shop":"caf` + "\xe9\"}\n", "\r\n",
			`{"data":[` + "\n",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			cut := 0
			for seed := range uint64(8) {
				random, content := rand.New(rand.NewPCG(seed, 1)), []byte(c.head)
				// Beyond the survey, which would settle some of these for the whole file.
				for row := range surveySample + 300 + int(seed%2)*blockRecords {
					if content = fmt.Appendf(content, c.usual, random.IntN(10)); row > surveySample && random.IntN(150) == 0 {
						content = append(content, c.odd[random.IntN(len(c.odd))]...)
					}
				}
				if expectSameInPieces(t, shops(t, ""), string(content)+c.tail, 1+random.IntN(60), 2000) {
					cut++
				}
			}
			if cut == 0 {
				t.Error("no file was cut into pieces")
			}
		})
	}
}

// A mark is put down to thousands once the other has twenty times the proofs, so pieces must count
// proofs exactly as one thread does.
func TestPiecesWeighDecimalMarksAlike(t *testing.T) {
	rows := func(number string, count int) string { return strings.Repeat("2024-01-15;a;"+number+"\n", count) }
	for commas := 18; commas < 30; commas++ {
		for _, proofs := range []string{rows("0,5", commas) + rows("0.5", 1), rows("0.5", 1) + rows("0,5", commas)} {
			content := "time;shop;x\n" + rows("7", surveySample) + proofs + rows("1.234", 1)
			expectSameInPieces(t, shops(t, ""), content, 1)
			if text, _ := transcript(t, shops(t, ""), content, 3, 1); strings.Contains(text, "[1234]") != (commas > 20) {
				t.Errorf("after %d decimal commas: %s", commas, text[len(text)-200:])
			}
		}
	}
}

func TestNoPieceStartsWithinALineEnd(t *testing.T) {
	good := `{"time":"2024-01-15","shop":"a","x":1}` + "\r\n"
	expectSameInPieces(t, shops(t, ""), "{\r\n broken\r\n"+good+good, 50)
}
