package viewer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strings"

	"github.com/driftmap/driftmap/pkg/snapshot"
)

const maxBodyBytes = 1 << 20

// endpoint answers a request of the API in full before anything is written, so that a slow client
// holds up no other.
type endpoint func(*request) (reply, error)

type reply struct {
	contentType string
	body        []byte
}

func asJSON[T any](value T) (reply, error) {
	body, err := json.Marshal(value)
	return reply{"application/json", append(body, '\n')}, err
}

// number is null in JSON where there is no value.
type number float64

func (n number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// problem is an error whose message is for the client.
type problem struct {
	status  int
	Message string `json:"error"`
}

func (p *problem) Error() string { return p.Message }

func refuse(status int, format string, args ...any) *problem {
	return &problem{status, fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return refuse(http.StatusBadRequest, format, args...)
}

func writeProblem(w http.ResponseWriter, p *problem) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(p.status)
	_ = json.NewEncoder(w).Encode(p) // It fails only if the client has gone.
}

// bounded limits an endpoint's input and time, and how many queries work at once.
func (v *Viewer) bounded(answer endpoint) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answered, err := v.run(answer, w, r)
		if err != nil {
			writeProblem(w, v.explain(r, err))
			return
		}
		w.Header().Set("Content-Type", answered.contentType)
		_, _ = w.Write(answered.body) // It fails only if the client has gone.
	})
}

func (v *Viewer) run(answer endpoint, w http.ResponseWriter, r *http.Request) (reply, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if errors.As(err, new(*http.MaxBytesError)) {
		return reply{}, refuse(http.StatusRequestEntityTooLarge, "the body is over %d bytes; simplify the polygon", maxBodyBytes)
	} else if err != nil {
		return reply{}, badRequest("the body did not arrive whole")
	}
	ctx, cancel := context.WithTimeout(r.Context(), queryTimeout)
	defer cancel()
	select {
	case v.queries <- struct{}{}:
		defer func() { <-v.queries }()
	case <-ctx.Done():
		return reply{}, refuse(http.StatusServiceUnavailable, "the viewer is busy; try again")
	}
	request, err := newRequest(r.WithContext(ctx), body)
	if err != nil {
		return reply{}, err
	}
	return answer(request)
}

func (v *Viewer) explain(r *http.Request, err error) *problem {
	var known *problem
	switch {
	case errors.As(err, &known):
		return known
	case errors.Is(err, snapshot.ErrUnknownLayer), errors.Is(err, snapshot.ErrNoData):
		return refuse(http.StatusNotFound, "%v", err)
	case errors.Is(err, snapshot.ErrBadQuery):
		return refuse(http.StatusBadRequest, "%v", err)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return refuse(http.StatusServiceUnavailable, "the query did not finish within %v; ask for less", queryTimeout)
	}
	v.options.Logger.ErrorContext(r.Context(), "a query failed", "path", r.URL.Path, "error", err)
	return refuse(http.StatusInternalServerError, "the query failed; the viewer's log says why")
}

// fallback takes what no route of mux does: a wrong method gets a 405, and the rest goes to page.
func fallback(mux *http.ServeMux, page http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		allowed := []string{http.MethodGet, http.MethodHead}
		if r.Method == http.MethodGet || r.Method == http.MethodHead {
			page.ServeHTTP(w, r)
			return
		}
		post := r.Clone(r.Context())
		post.Method = http.MethodPost
		if _, pattern := mux.Handler(post); pattern != "/" {
			allowed = append(allowed, http.MethodPost)
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		writeProblem(w, refuse(http.StatusMethodNotAllowed, "%s is not allowed here; use %s", r.Method, w.Header().Get("Allow")))
	})
}
