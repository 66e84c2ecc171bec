package checkpoint

import (
	"bytes"
	"encoding/hex"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Stored checkpoints must stay readable, so these bytes never change.
const (
	goldenManifest   = "444d434d0101010572696465730269642c01000000000000020664656d616e6401000000000000000477696e640200000000000000010100ce4b20b3915395970103cc3bfc921a80343f"
	goldenChunk      = "444d434301000161000103010203016200010104ce4b20b391539597"
	goldenCompressed = "444d434301016914017a00016400ee01009a01005e27a05c57d9e072"
)

var golden = Checkpoint{
	Header: Header{Topic: "rides", TopicID: "id", Next: 300, Fingerprints: map[string]uint64{"wind": 2, "demand": 1}},
	Pieces: []Piece{{"a", []byte{1, 2, 3}}, {"b", []byte{4}}},
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	data, err := hex.DecodeString(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestWritesGoldenBytes(t *testing.T) {
	m := newMemory()
	if err := takeOver(t, m).Save(t.Context(), golden.Header, golden.Pieces); err != nil {
		t.Fatal(err)
	}
	for key, want := range map[string]string{"1-1-manifest": goldenManifest, "1-1-0": goldenChunk} {
		if got := hex.EncodeToString(m.values[key]); got != want {
			t.Errorf("%s is\n%s, want\n%s", key, got, want)
		}
	}
}

func TestReadsGoldenBytes(t *testing.T) {
	m := &memory{values: map[string][]byte{"1-1-manifest": unhex(t, goldenManifest), "1-1-0": unhex(t, goldenChunk)}}
	restored, err := NewSeries(m.claim(), 2).Restore(t.Context())
	if diff := cmp.Diff(&golden, restored); err != nil || diff != "" {
		t.Errorf("error %v, difference:\n%s", err, diff)
	}
	entries, err := decodeChunk(unhex(t, goldenCompressed))
	if err != nil || len(entries) != 1 || !bytes.Equal(entries[0].data, make([]byte, 100)) {
		t.Errorf("the compressed chunk holds %v, error %v", entries, err)
	}
}

// FuzzRestore seals arbitrary bodies with right checksums, to get past them to the decoders.
func FuzzRestore(f *testing.F) {
	body := func(text string) []byte {
		value := unhex(f, text)
		return value[5 : len(value)-checksumSize]
	}
	f.Add(body(goldenManifest), body(goldenChunk))
	f.Add(body(goldenManifest), body(goldenCompressed))
	f.Fuzz(func(t *testing.T, manifestBody, chunkBody []byte) {
		chunkValue := endEnvelope(append(beginEnvelope(chunkMagic, 0), chunkBody...))
		manifestValue := endEnvelope(append(beginEnvelope(manifestMagic, 0), manifestBody...))
		if decoded, err := decodeManifest(manifestValue); err == nil {
			for _, c := range decoded.chunks {
				c.checksum = storedChecksum(chunkValue)
			}
			manifestValue = decoded.encode()
		}
		m := &memory{values: map[string][]byte{"1-1-manifest": manifestValue, "1-1-0": chunkValue}, epoch: 1}
		series := NewSeries(m.claim(), 2)
		restored, err := series.Restore(t.Context())
		if err != nil {
			return
		}
		if err := series.Save(t.Context(), restored.Header, nil); err != nil {
			t.Fatal(err)
		}
		again, err := NewSeries(m.claim(), 3).Restore(t.Context())
		if diff := cmp.Diff(restored, again); err != nil || diff != "" {
			t.Fatalf("error %v, difference:\n%s", err, diff)
		}
	})
}
