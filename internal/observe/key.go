package observe

import (
	"bytes"
	"unicode/utf8"
)

// AppendKey spells a value as a key. A number has one spelling however it was written, so 7, 7.0 and
// "7" are the same key, and a long identifier keeps all its digits.
func (v *Value) AppendKey(dst []byte) ([]byte, Reason) {
	switch v.Kind {
	case Missing:
		return dst, MissingField
	case Point, Composite:
		return dst, BadKey
	case Number:
		if !isFinite(v.X) {
			return dst, BadKey
		}
		if len(v.Text) < 16 || bytes.ContainsAny(v.Text, ".eE") {
			return appendFloat(dst, v.X+0), Accepted // adding 0 turns -0 into 0
		}
	}
	return v.AppendText(dst), Accepted
}

// maxInterned bounds the memory of a keyTable.
const maxInterned = 1 << 16

// keyTable turns values into keys, allocating only for one that it has not seen lately.
type keyTable struct {
	known   map[string]string
	scratch []byte
}

func (t *keyTable) key(v *Value) (string, Reason) {
	if v.Kind == Text {
		return t.intern(v.Text)
	}
	var reason Reason
	if t.scratch, reason = v.AppendKey(t.scratch[:0]); reason != Accepted {
		return "", reason
	}
	return t.intern(t.scratch)
}

func (t *keyTable) intern(text []byte) (string, Reason) {
	if key, ok := t.known[string(text)]; ok {
		return key, Accepted
	}
	switch {
	case len(text) == 0:
		return "", MissingField
	case len(text) > MaxKeyBytes || !utf8.Valid(text):
		return "", BadKey
	case t.known == nil || len(t.known) >= maxInterned:
		t.known = map[string]string{}
	}
	key := string(text)
	t.known[key] = key
	return key, Accepted
}
