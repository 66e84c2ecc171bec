package viewer_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/driftmap/driftmap/internal/viewer"
)

// Every request here goes to the test's own viewer on loopback; the other names are only headers.
func TestOtherSitesAreNotAnswered(t *testing.T) {
	plain, _ := apiSite(t, viewer.Options{})
	open, _ := apiSite(t, viewer.Options{Hosts: []string{"Maps.example:443"}, Origins: []string{"https://app.example/"}})
	const other, friend = "https://other.example", "https://app.example"
	for _, c := range []struct {
		name        string
		path        string
		headers     []string
		plain, open int
	}{
		{"a program", "/api/layers", nil, 200, 200},
		{"localhost", "/api/layers", []string{"Host", "LOCALHOST.:1"}, 200, 200},
		{"IPv6", "/api/layers", []string{"Host", "[::1]:1"}, 200, 200},
		{"the page", "/api/layers", []string{"Sec-Fetch-Site", "same-origin"}, 200, 200},
		{"the page without fetch metadata", "/api/layers", []string{"Host", "localhost:1", "Origin", "http://localhost:1"}, 200, 200},
		{"a link", "/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document"}, 200, 200},
		{"a link without fetch metadata", "/", []string{"Referer", other + "/a"}, 200, 200},
		{"a rebound name", "/api/layers", []string{"Host", "other.example", "Sec-Fetch-Site", "same-origin"}, 403, 403},
		{"a name that looks local", "/", []string{"Host", "localhost.other.example"}, 403, 403},
		{"a probe", "/healthz", []string{"Host", "other.example"}, 200, 200},
		{"a listed name", "/api/layers", []string{"Host", "maps.example"}, 403, 200},
		{"a fetch", "/api/layers", []string{"Origin", other, "Sec-Fetch-Site", "cross-site"}, 403, 403},
		{"a fetch without metadata", "/api/events", []string{"Origin", other}, 403, 403},
		{"a sandboxed page", "/api/layers", []string{"Origin", "null"}, 403, 403},
		{"another port's page", "/api/layers", []string{"Origin", "http://127.0.0.1:1", "Sec-Fetch-Site", "same-site"}, 403, 403},
		{"an image", "/api/layers/rides/tiles/0/0/0.png", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "image"}, 403, 403},
		{"a frame", "/", []string{"Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "iframe"}, 403, 403},
		{"a listed site's fetch", "/api/layers", []string{"Origin", friend, "Sec-Fetch-Site", "cross-site"}, 403, 200},
		{"a listed site's image", "/api/layers/rides/tiles/0/0/0.png", []string{"Referer", friend + "/", "Sec-Fetch-Site", "cross-site"}, 403, 200},
	} {
		a, b := plain.get(c.path, c.headers...), open.get(c.path, c.headers...)
		if a.status != c.plain || b.status != c.open || a.header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("%s: got %d by default and %d with lists, want %d and %d", c.name, a.status, b.status, c.plain, c.open)
		}
	}
	preflight := open.do(http.MethodOptions, "/api/layers/rides/mass", "", "Origin", friend)
	if preflight.status != http.StatusNoContent || preflight.header.Get("Access-Control-Allow-Origin") != friend {
		t.Errorf("the preflight got %d with %v", preflight.status, preflight.header)
	}
}

func TestToken(t *testing.T) {
	const token = "correct-horse"
	s, _ := apiSite(t, viewer.Options{Token: token})
	expect := func(status int, what string, a answer) answer {
		t.Helper()
		if a.status != status {
			t.Errorf("%s: got %d, want %d: %.200s", what, a.status, status, a.body)
		}
		if strings.Contains(a.body+a.header.Get("Set-Cookie")+a.header.Get("Location"), token) {
			t.Errorf("%s: the answer holds the token", what)
		}
		return a
	}
	for _, path := range []string{"/", "/js/main.js", "/api/page", "/api/events", "/api/layers", "/api/layers/rides/tiles/0/0/0.png"} {
		expect(401, path, s.get(path))
		expect(401, path+" with the wrong token", s.get(path+"?token=x&pass=", "Authorization", "Bearer correct"))
	}
	for _, path := range []string{"/css/../api/layers", "/css/%2e%2e/api/layers", "/css/..%2fapi/layers"} {
		if a := s.get(path); a.status == http.StatusOK {
			t.Errorf("%s is answered with no token", path)
		}
	}
	expect(200, "a probe", s.get("/healthz"))
	expect(200, "a bearer, under any name", s.get("/api/layers", "Authorization", "bearer "+token, "Host", "maps.example"))
	expect(403, "a bearer on another site", s.get("/api/layers?token="+token, "Origin", "https://other.example"))

	form := s.do(http.MethodPost, "/", "token="+token, "Content-Type", "application/x-www-form-urlencoded")
	for _, signedIn := range []answer{form, s.get("/?token=" + token)} {
		cookie, err := http.ParseSetCookie(expect(303, "signing in", signedIn).header.Get("Set-Cookie"))
		check(t, err)
		expect(200, "the cookie", s.get("/api/layers", "Cookie", cookie.Name+"="+cookie.Value))
		expect(401, "a forged cookie", s.get("/api/layers", "Cookie", cookie.Name+"=1"))
	}

	set := decode[struct{ Tiles []string }](t, expect(200, "TileJSON", s.get("/api/layers/rides/tiles.json?token="+token)))
	_, query, _ := strings.Cut(set.Tiles[0], "?")
	expect(200, "a tile with its pass", s.get("/api/layers/rides/tiles/0/0/0.png?"+query))
	expect(401, "the pass elsewhere", s.get("/api/layers?"+query))
}

func TestWrongOptionsAreRefused(t *testing.T) {
	for _, options := range []viewer.Options{
		{Address: "8080"},
		{Hosts: []string{"https://maps.example"}},
		{Origins: []string{"maps.example"}},
		{Origins: []string{"https://maps.example/page"}},
		{Streets: viewer.Streets{URL: "https://tiles.example/map.png"}},
		{Streets: viewer.Streets{URL: "https://tiles.example/{z}/{x}/{y}.png?key={key}"}},
		{Streets: viewer.Streets{URL: "https://a; script-src */{z}/{x}/{y}.png"}},
	} {
		if options.Check() == nil {
			t.Errorf("%+v is accepted", options)
		}
	}
}

func TestABusyPortGivesWayOnlyIfAllowed(t *testing.T) {
	busy, err := viewer.Listen(viewer.Options{Address: "127.0.0.1:0"})
	check(t, err)
	defer busy.Close()
	address := strings.TrimPrefix(busy.URL(), "http://")
	if _, err := viewer.Listen(viewer.Options{Address: address}); err == nil || !strings.Contains(err.Error(), "--http") {
		t.Errorf("a busy port gave %v", err)
	}
	other, err := viewer.Listen(viewer.Options{Address: address, AnyPort: true})
	check(t, err)
	defer other.Close()
	if other.URL() == busy.URL() || !strings.HasPrefix(other.URL(), "http://127.0.0.1:") {
		t.Errorf("it listens at %s", other.URL())
	}
}
