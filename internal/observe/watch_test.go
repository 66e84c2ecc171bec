package observe

import (
	"fmt"
	"strings"
	"testing"
)

func TestWatch(t *testing.T) {
	for name, c := range map[string]struct {
		places [][2]float64
		want   string
	}{
		"New York":         {[][2]float64{{-74, 40.7}}, ""},
		"the world":        {[][2]float64{{-74, 40.7}, {15, 78}, {139, 35}, {166, -77}}, ""},
		"Tokyo swapped":    {[][2]float64{{35, 139}}, "swapped"},
		"New York swapped": {[][2]float64{{40.7, -74}}, "swapped"},
		"Paris swapped":    {[][2]float64{{48.8, 2.3}}, "swapped"},
		"metres":           {[][2]float64{{583000, 4507000}}, "projected"},
		"0 to 360":         {[][2]float64{{170, 2}, {250, 2}}, "longitude_360"},
		"placeholders":     {[][2]float64{{-74, 40.7}, {0, 0}}, "zero_points"},
	} {
		cfg := parseConfig(t, mapLayer)
		decoder, watch := NewDecoder(cfg), NewWatch(cfg)
		for i := range 100 {
			place := c.places[i%len(c.places)]
			watch.Add(decoder.Message(fmt.Appendf(nil, `{"t":1.7e9,"lon":%v,"lat":%v}`, place[0], place[1]), arrival))
		}
		var kinds []string
		for _, warning := range watch.Warnings() {
			kinds = append(kinds, warning.Kind)
		}
		if got := strings.Join(kinds, " "); got != c.want || watch.Seen() != 100 {
			t.Errorf("%s: warnings %q after %d places, want %q", name, got, watch.Seen(), c.want)
		}
	}
}
