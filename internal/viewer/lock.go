package viewer

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"path"
	"strings"
)

const (
	tokenParameter = "token"
	passParameter  = "pass"
	maxFormBytes   = 16 << 10
)

// lock requires a token. What it hands out, a cookie or a pass for tiles, is derived from the token
// and does not reveal it. The zero lock admits everyone.
type lock struct {
	session, tilePass string
	// cookie differs from token to token, because viewers on two ports of a host share their cookies.
	cookie string
}

func newLock(token string) lock {
	if token == "" {
		return lock{}
	}
	return lock{
		session: derive(token, "session"), tilePass: derive(token, "tiles"),
		cookie: "driftmap-" + derive(token, "cookie")[:8],
	}
}

func derive(token, purpose string) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(purpose))
	return hex.EncodeToString(mac.Sum(nil))
}

func same(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

func (l *lock) locked() bool { return l.session != "" }

func (l *lock) isToken(text string) bool { return same(derive(text, "session"), l.session) }

// admit reports whether a request may go on. If not, it has answered the request.
func (l *lock) admit(w http.ResponseWriter, r *http.Request) bool {
	switch {
	case !l.locked():
		return true
	case r.URL.Path == "/" && (r.Method == http.MethodPost || r.URL.Query().Has(tokenParameter)):
		l.signIn(w, r)
	case l.opens(r), r.URL.Path == "/icon.svg", strings.HasPrefix(r.URL.Path, "/css/"):
		return true // The form to sign in needs its look.
	case r.URL.Path == "/":
		serveSignIn(w, "")
	default:
		w.Header().Set("WWW-Authenticate", `Bearer realm="driftmap"`)
		writeProblem(w, refuse(http.StatusUnauthorized, "this viewer needs its token, as in Authorization: Bearer TOKEN"))
	}
	return false
}

func (l *lock) opens(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	cookie, noCookie := r.Cookie(l.cookie)
	isTile, _ := path.Match("/api/layers/*/tiles/*/*/*", r.URL.EscapedPath())
	return strings.EqualFold(scheme, "Bearer") && l.isToken(token) ||
		noCookie == nil && same(cookie.Value, l.session) ||
		l.isToken(r.URL.Query().Get(tokenParameter)) ||
		isTile && same(r.URL.Query().Get(passParameter), l.tilePass)
}

// signIn trades the token for a cookie, and sends the browser to an address that has no token in it.
func (l *lock) signIn(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	if !l.isToken(r.FormValue(tokenParameter)) {
		serveSignIn(w, "That is not this viewer's token.")
		return
	}
	http.SetCookie(w, &http.Cookie{
		Name: l.cookie, Value: l.session,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: isHTTPS(r),
	})
	w.Header().Set("Location", "./") // http.Redirect would make it absolute, and lose a proxy's prefix.
	w.WriteHeader(http.StatusSeeOther)
}

func isHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}
