package viewer

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// gate decides which requests are answered. A viewer on loopback or an office network is within
// reach of every page that its users' browsers open, so being reachable is not permission.
type gate struct {
	lock
	hosts, origins []string
}

func newGate(options Options) (*gate, error) {
	ownName, _, err := net.SplitHostPort(options.address())
	if err != nil {
		return nil, fmt.Errorf("%q is not an address such as %s or :8080", options.Address, DefaultAddress)
	}
	g := &gate{lock: newLock(options.Token), hosts: []string{strings.ToLower(ownName)}}
	for _, host := range options.Hosts {
		if strings.Contains(host, "/") {
			return nil, fmt.Errorf("the host %q must be a bare name, such as maps.example.com", host)
		}
		g.hosts = append(g.hosts, hostName(host))
	}
	for _, origin := range options.Origins {
		origin = strings.ToLower(strings.TrimSuffix(origin, "/"))
		if origin != "*" && (origin == "" || origin != originOf(origin)) {
			return nil, fmt.Errorf("the origin %q must be a scheme and a host, such as https://maps.example.com, or *", origin)
		}
		g.origins = append(g.origins, origin)
	}
	return g, nil
}

func (g *gate) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Add("Vary", "Origin, Sec-Fetch-Site")
		if !g.answersAs(hostName(r.Host)) {
			writeProblem(w, refuse(http.StatusForbidden,
				"this viewer does not answer under the name %q; start it with --allow-host or a token", hostName(r.Host)))
			return
		}
		if origin, foreign := foreignOrigin(r); foreign {
			if !slices.Contains(g.origins, origin) && !slices.Contains(g.origins, "*") {
				writeProblem(w, refuse(http.StatusForbidden,
					"this viewer does not answer other sites' pages; start it with --allow-origin"))
				return
			}
			allowCrossOrigin(w.Header(), origin)
			if r.Method == http.MethodOptions {
				w.WriteHeader(http.StatusNoContent)
				return
			}
		}
		if g.admit(w, r) {
			next.ServeHTTP(w, r)
		}
	})
}

// answersAs stops DNS rebinding, in which a site points its own name at the viewer. An IP address
// cannot be rebound, and neither a token nor its cookie ever goes to that site's name.
func (g *gate) answersAs(name string) bool {
	_, notIP := netip.ParseAddr(name)
	return notIP == nil || g.locked() || name == "localhost" || strings.HasSuffix(name, ".localhost") ||
		slices.Contains(g.hosts, name) || slices.Contains(g.hosts, "*")
}

func hostName(hostAndPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostAndPort}).Hostname()), ".")
}

func originOf(address string) string {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme == "" || parsed.Host == "" {
		return ""
	}
	return parsed.Scheme + "://" + parsed.Host
}

// foreignOrigin reports whether another site's page made a request, and that site if it is known.
// Following a link is the user's own act, and shows the site nothing.
func foreignOrigin(r *http.Request) (origin string, foreign bool) {
	origin = r.Header.Get("Origin")
	if origin == "" {
		origin = originOf(r.Referer())
	}
	switch r.Header.Get("Sec-Fetch-Site") {
	case "same-origin", "none":
		return origin, false
	case "":
		// Browsers send Sec-Fetch-* only to HTTPS and loopback. Elsewhere a link to the page cannot be
		// told from an embedding, which the response's own headers forbid.
		_, host, _ := strings.Cut(origin, "://")
		isLink := r.Method == http.MethodGet && r.URL.Path == "/" && r.Header.Get("Origin") == ""
		return origin, origin != "" && !strings.EqualFold(host, r.Host) && !isLink
	}
	return origin, r.Method != http.MethodGet || r.Header.Get("Sec-Fetch-Dest") != "document"
}

func allowCrossOrigin(header http.Header, origin string) {
	header.Set("Access-Control-Allow-Origin", origin)
	header.Set("Access-Control-Allow-Methods", "GET, POST")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type")
	header.Set("Cross-Origin-Resource-Policy", "cross-origin")
}

func withHeaders(contentPolicy string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}
