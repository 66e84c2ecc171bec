package viewer

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/driftmap/driftmap/internal/colour"
)

//go:embed web
var web embed.FS

//go:embed sign-in.html
var signInHTML string

var signInPage = template.Must(template.New("sign-in").Parse(signInHTML))

// The system's own table is not trusted: on Windows it may call JavaScript plain text.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
	".gz":   "application/gzip",
}

func pageHandler() http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name := cmp.Or(strings.TrimPrefix(r.URL.Path, "/"), "index.html")
		content, err := fs.ReadFile(web, "web/"+name)
		if err != nil {
			writeProblem(w, refuse(http.StatusNotFound, "there is nothing at %q; the API starts at /api/layers", r.URL.Path))
			return
		}
		w.Header().Set("Content-Type", cmp.Or(contentTypes[path.Ext(name)], "text/plain; charset=utf-8"))
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("ETag", fmt.Sprintf(`W/"%.12x"`, sha256.Sum256(content)))
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	})
}

func serveSignIn(w http.ResponseWriter, complaint string) {
	w.Header().Set("Content-Type", contentTypes[".html"])
	w.Header().Set("WWW-Authenticate", `Bearer realm="driftmap"`)
	w.WriteHeader(http.StatusUnauthorized)
	_ = signInPage.Execute(w, complaint) // It fails only if the client has gone.
}

// Streets says where a street map comes from. The browser asks for none until it is turned on.
type Streets struct {
	// URL has {z}, {x} and {y}; empty means OpenStreetMap. Credit is plain text.
	URL    string `json:"url"`
	Credit string `json:"credit"`
	// On turns it on from the start.
	On bool `json:"on"`
}

func (s Streets) orDefault() Streets {
	if s.URL == "" {
		s.URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
		s.Credit = cmp.Or(s.Credit, "© OpenStreetMap contributors")
	}
	return s
}

var streetsURL = regexp.MustCompile(`^(https?://(?:\{s\}\.)?[A-Za-z0-9.-]+(?::\d+)?)/(?:[^{}]|\{(?:[zxyr]|-y)\})*$`)

// contentPolicy lets the page load from the viewer alone, and images also from the street map.
func contentPolicy(streets Streets) (string, error) {
	address := streets.orDefault().URL
	match := streetsURL.FindStringSubmatch(address)
	if match == nil || !strings.Contains(address, "{z}") || !strings.Contains(address, "{x}") || !strings.Contains(address, "y}") {
		// The address is not repeated, since it may hold the provider's key.
		return "", fmt.Errorf("the street map's address must look like %s", "https://tiles.example.com/{z}/{x}/{y}.png")
	}
	images := strings.Replace(match[1], "{s}", "*", 1)
	return "default-src 'self'; img-src 'self' data: " + images + "; base-uri 'none'; form-action 'self'; frame-ancestors 'none'", nil
}

type pageSettings struct {
	Palette [][3]uint8 `json:"palette"`
	Streets Streets    `json:"streets"`
}

func (v *Viewer) pageSettings(*request) (reply, error) {
	settings := pageSettings{Streets: v.options.Streets.orDefault()}
	for rgb := range slices.Chunk(colour.Table(), 3) {
		settings.Palette = append(settings.Palette, [3]uint8(rgb))
	}
	return asJSON(settings)
}
