package observe

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Limits on a listing of fields.
const (
	maxNames     = 500
	maxNameDepth = 4
	maxNameBytes = 200
)

// FieldNames lists the dotted paths to the values of a JSON or msgpack object. An array is one value.
func FieldNames(record []byte) []string {
	var names []string
	add := func(name string) {
		if len(names) < maxNames && len(name) <= maxNameBytes {
			names = append(names, name)
		}
	}
	if len(record) > 0 && record[0] == '{' {
		jsonNames(record, 0, "", 1, add)
	} else if h, _ := readHead(record, 0); h.kind == packMap {
		packedNames(record, 0, "", 1, add)
	}
	return names
}

func jsonNames(data []byte, i int, prefix string, depth int, add func(string)) int {
	var reader jsonReader
	return reader.members(data, i, func(name []byte, i int) int {
		if i < len(data) && data[i] == '{' && depth < maxNameDepth && len(name) <= maxNameBytes {
			return jsonNames(data, i, prefix+string(name)+".", depth+1, add)
		}
		add(prefix + string(name))
		return reader.item(data, i, nil, depth)
	})
}

func packedNames(data []byte, i int, prefix string, depth int, add func(string)) int {
	h, i := readHead(data, i)
	for n := h.n; n > 0 && i >= 0; n-- {
		var name []byte
		name, i = packedName(data, i)
		if inner, _ := readHead(data, i); inner.kind == packMap && depth < maxNameDepth && len(name) <= maxNameBytes {
			i = packedNames(data, i, prefix+string(name)+".", depth+1, add)
			continue
		}
		add(prefix + string(name))
		i = skipPacked(data, i)
	}
	return i
}

// NoSuchField says that a field is not among those that there are, and names the nearest.
func NoSuchField(field string, names []string) string {
	const shown = 60
	if len(names) == 0 {
		return fmt.Sprintf("there is no field %q, nor any other", field)
	}
	quoted := make([]string, 0, shown+1)
	for _, name := range names[:min(len(names), shown)] {
		quoted = append(quoted, Quote([]byte(name)))
	}
	if len(names) > shown {
		quoted = append(quoted, strconv.Itoa(len(names)-shown)+" more")
	}
	nearest := slices.MinFunc(names, func(a, b string) int { return nameDistance(field, a) - nameDistance(field, b) })
	return fmt.Sprintf("there is no field %q (the nearest is %s); the fields are %s", field, Quote([]byte(nearest)), strings.Join(quoted, ", "))
}

// nameDistance is the share of edits between two names, in thousandths. It is much lower when one
// holds the other, as pickup_longitude holds lon.
func nameDistance(wanted, name string) int {
	wanted, name = strings.ToLower(wanted), strings.ToLower(name[:min(len(name), maxNameBytes)])
	distance := 1000 * levenshtein.ComputeDistance(wanted, name) / max(1, len(wanted), len(name))
	if min(len(wanted), len(name)) >= 3 && (strings.Contains(name, wanted) || strings.Contains(wanted, name)) {
		return distance / 4
	}
	return distance
}
