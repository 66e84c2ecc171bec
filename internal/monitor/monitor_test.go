package monitor

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

type liveButNotReady struct{}

func (liveButNotReady) Live() error  { return nil }
func (liveButNotReady) Ready() error { return errors.New("restoring") }

func TestHandler(t *testing.T) {
	cases := []struct {
		path     string
		profiles bool
		status   int
		body     string
	}{
		{"/healthz", false, http.StatusOK, "ok"},
		{"/readyz", false, http.StatusServiceUnavailable, "restoring"},
		{"/metrics", false, http.StatusOK, `version="v1.2.3"} 1`},
		{"/debug/pprof/heap?debug=1", false, http.StatusNotFound, ""},
		{"/debug/pprof/heap?debug=1", true, http.StatusOK, "heap profile"},
	}
	for _, c := range cases {
		response := httptest.NewRecorder()
		Handler(NewRegistry("v1.2.3"), liveButNotReady{}, c.profiles).ServeHTTP(response, httptest.NewRequest(http.MethodGet, c.path, nil))
		if response.Code != c.status || !strings.Contains(response.Body.String(), c.body) {
			t.Errorf("%s with profiles %t: %d %.100q", c.path, c.profiles, response.Code, response.Body)
		}
	}
}
