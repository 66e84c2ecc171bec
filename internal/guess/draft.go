package guess

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// draft is a configuration in the making: a density, and extras over the same space.
type draft struct {
	name       string
	time       []string
	timeFormat string
	timeRivals []string

	// One of lonLat, point and axes is set.
	lonLat   []string
	point    string
	axes     []string
	skipZero bool
	extras   []extra

	// These are as they stand in the YAML. ranges follows axes.
	ranges                    []string
	bandwidth, valueBandwidth string
	halfLife                  string

	explanation []string
}

type extra struct {
	key    string
	values []string
	// keys, if set, is how many estimates share the records, and halfLife is longer to make up for it.
	keys     int
	halfLife string
}

func (d *draft) explain(format string, args ...any) {
	d.explanation = append(d.explanation, fmt.Sprintf(format, args...))
}

var plainWord = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.-]*$`)

// scalar keeps users' text from being read as YAML.
func scalar(text string) string {
	if plainWord.MatchString(text) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(text)) {
		return text
	}
	return strconv.Quote(text)
}

func list(texts []string) string {
	scalars := make([]string, len(texts))
	for i, text := range texts {
		scalars[i] = scalar(text)
	}
	return "[" + strings.Join(scalars, ", ") + "]"
}

func (d *draft) yaml() []byte {
	var b bytes.Buffer
	fmt.Fprintf(&b, "name: %s\n", scalar(d.name))
	switch len(d.time) {
	case 1:
		fmt.Fprintf(&b, "input:\n  time: %s\n", scalar(d.time[0]))
	case 2:
		fmt.Fprintf(&b, "input:\n  time: %s\n", list(d.time))
	}
	if d.timeFormat != "" {
		fmt.Fprintf(&b, "  time_format: %s\n", scalar(d.timeFormat))
	}
	b.WriteString("layers:\n")
	var names []string
	for _, layer := range append([]extra{{}}, d.extras...) {
		name := layer.name()
		for slices.Contains(names, name) {
			name += "-2"
		}
		names = append(names, name)
		d.writeLayer(&b, name, layer)
	}
	return b.Bytes()
}

func (e extra) name() string {
	switch {
	case len(e.values) > 1:
		return "vector"
	case len(e.values) == 1:
		return identifier(strings.TrimPrefix(e.values[0], "properties."), "value")
	case e.key != "":
		return identifier("by-"+e.key, "")
	}
	return "density"
}

func (d *draft) writeLayer(b *bytes.Buffer, name string, layer extra) {
	fmt.Fprintf(b, "  - name: %s\n", scalar(name))
	if layer.key != "" {
		fmt.Fprintf(b, "    key: %s\n", scalar(layer.key))
	}
	skipZero := ""
	if d.skipZero {
		skipZero = ", skip_zero: true"
	}
	switch {
	case d.point != "":
		fmt.Fprintf(b, "    map: {point: %s%s}\n", scalar(d.point), skipZero)
	case d.lonLat != nil:
		fmt.Fprintf(b, "    map: {lon: %s, lat: %s%s}\n", scalar(d.lonLat[0]), scalar(d.lonLat[1]), skipZero)
	default:
		b.WriteString("    axes:\n")
		for i, field := range d.axes {
			fmt.Fprintf(b, "      - {field: %s, %s}\n", scalar(field), d.ranges[i])
		}
	}
	bandwidth := d.bandwidth
	if len(layer.values) > 0 {
		fmt.Fprintf(b, "    values: %s\n", list(layer.values))
		bandwidth = cmp.Or(d.valueBandwidth, bandwidth)
	}
	fmt.Fprintf(b, "    bandwidth: %s\n    half_life: %s\n", bandwidth, cmp.Or(layer.halfLife, d.halfLife))
}
