package viewer

import (
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const maxListed = 100

// request reads the parameters of a call. It remembers the first mistake, so that an endpoint reads
// all that it takes and then calls check once.
type request struct {
	*http.Request
	body    []byte
	query   url.Values
	taken   []string
	mistake error
}

func newRequest(r *http.Request, body []byte) (*request, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, badRequest("the query string is malformed; percent-encode each value")
	}
	delete(query, tokenParameter)
	delete(query, passParameter)
	delete(query, "_") // for clients that defeat caches with a changing number
	return &request{Request: r, body: body, query: query}, nil
}

// check returns the first mistake. A parameter that nobody read is one: it is probably misspelt.
func (r *request) check() error {
	for _, name := range slices.Sorted(maps.Keys(r.query)) {
		if !slices.Contains(r.taken, name) {
			return badRequest("unknown parameter %q; this call takes %q", name, r.taken)
		}
	}
	return r.mistake
}

func (r *request) fail(format string, args ...any) {
	if r.mistake == nil {
		r.mistake = badRequest(format, args...)
	}
}

// texts returns every value of a parameter that may repeat.
func (r *request) texts(name string) []string {
	if !slices.Contains(r.taken, name) {
		r.taken = append(r.taken, name)
	}
	return r.query[name]
}

func (r *request) text(name string) string {
	if len(r.texts(name)) > 1 {
		r.fail("%s is given more than once", name)
	}
	return r.query.Get(name)
}

func (r *request) flag(name string) bool {
	text := r.text(name)
	on, err := strconv.ParseBool(text)
	if err != nil && text != "" {
		r.fail("%s must be true or false, not %q", name, text)
	}
	return on
}

// numbers reads a list with commas, or returns fallback if the parameter is absent.
func (r *request) numbers(name string, fallback ...float64) []float64 {
	text := r.text(name)
	if text == "" {
		return fallback
	}
	var list []float64
	for item := range strings.SplitSeq(text, ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(item), 64)
		if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
			r.fail("%s must be finite numbers with commas between them, and %q is not one", name, item)
			return fallback
		}
		list = append(list, value)
	}
	if len(list) > maxListed {
		r.fail("%s has more than %d numbers", name, maxListed)
		return fallback
	}
	return list
}

// number returns NaN if the parameter is absent.
func (r *request) number(name string) float64 {
	list := r.numbers(name, math.NaN())
	if len(list) != 1 {
		r.fail("%s must be one number", name)
	}
	return list[0]
}

// integers reads as many whole numbers as fallback has, each from low to high.
func (r *request) integers(name string, low, high int, fallback ...int) []int {
	list := r.numbers(name)
	if list == nil {
		return fallback
	}
	whole := make([]int, 0, len(list))
	for _, value := range list {
		if value == math.Trunc(value) && value >= float64(low) && value <= float64(high) {
			whole = append(whole, int(value))
		}
	}
	if len(list) != len(fallback) || len(whole) != len(list) {
		r.fail("%s takes %d whole number(s) from %d to %d", name, len(fallback), low, high)
		return fallback
	}
	return whole
}

func (r *request) integer(name string, low, high, fallback int) int {
	return r.integers(name, low, high, fallback)[0]
}
