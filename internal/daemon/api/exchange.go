package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"time"

	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
)

// Failure is the body of every reply that is not a success.
type Failure struct {
	Error string `json:"error"`
}

var errNothingHere = errors.New("not found")

func statusOf(err error) int {
	switch {
	case errors.As(err, new(*http.MaxBytesError)):
		return http.StatusRequestEntityTooLarge
	case errors.Is(err, daemon.ErrNoRun), errors.Is(err, queue.ErrNoJob), errors.Is(err, errNothingHere),
		errors.Is(err, daemon.ErrNoHold):
		return http.StatusNotFound
	case errors.Is(err, queue.ErrFull), errors.Is(err, errCrowded):
		return http.StatusTooManyRequests
	case errors.Is(err, errUnreachable):
		return http.StatusServiceUnavailable
	case daemon.IsConflict(err):
		return http.StatusConflict
	case invalid.Is(err):
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}

func refuse(w http.ResponseWriter, status int, message string) {
	_ = reply(w, status, Failure{message}) // it always encodes
}

func reply[T any](w http.ResponseWriter, status int, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(text, '\n')) // the client has left
	return nil
}

// readBody returns a request's whole body.
func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	var body []byte
	var err error = &http.MaxBytesError{Limit: limit}
	if r.ContentLength <= limit {
		body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	}
	if errors.As(err, new(*http.MaxBytesError)) {
		discardRest(w, r)
	}
	if err != nil {
		return nil, invalid.Errorf("%w: send at most %d bytes, within %s", err, limit, clientTimeout)
	}
	return body, nil
}

// discardRest lets a client finish a body that is too long, for a moment. Cut off in the middle of sending, it would
// see a broken connection and not the refusal.
func discardRest(w http.ResponseWriter, r *http.Request) {
	waiting := r.Header.Get("Expect") != "" // it sends nothing until it is asked to
	if !waiting && http.NewResponseController(w).SetReadDeadline(time.Now().Add(time.Second)) == nil {
		_, _ = io.Copy(io.Discard, r.Body)
	}
}

// decode takes an empty body for the zero value, and refuses keys that T lacks.
func decode[T any](body []byte) (value T, err error) {
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\uFEFF"))))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&value); errors.Is(err, io.EOF) {
		return value, nil
	}
	if _, rest := decoder.Token(); err == nil && !errors.Is(rest, io.EOF) {
		err = errors.New("more follows the document")
	}
	if err != nil {
		return value, invalid.Errorf("the body: %.300s: %s/openapi.json describes it", err, prefix)
	}
	return value, nil
}

// whole reads a whole number from a path or a query.
func whole(name, text string, usual int) (int, error) {
	if text == "" {
		return usual, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, invalid.Errorf("%s is %.40q: give a whole number from 0 up", name, text)
	}
	return n, nil
}

// exchange is a reply in progress. Each piece has a deadline, so a client that stalls is dropped, and a slow one is
// not.
type exchange struct {
	http.ResponseWriter
	status int
	// unread is whether the request declared a body that has not been read to its end.
	unread bool
}

func (e *exchange) Unwrap() http.ResponseWriter { return e.ResponseWriter }

func (e *exchange) WriteHeader(status int) {
	e.status = status
	if e.unread {
		// To use the connection again, the server would first wait for the rest of the body, which may never come.
		e.Header().Set("Connection", "close")
	}
	e.extend()
	e.ResponseWriter.WriteHeader(status)
}

func (e *exchange) extend() {
	// It fails only on a connection that is closed.
	_ = http.NewResponseController(e.ResponseWriter).SetWriteDeadline(time.Now().Add(clientTimeout))
}

func (e *exchange) Write(p []byte) (written int, err error) {
	const piece = 64 << 10
	if e.status == 0 {
		e.WriteHeader(http.StatusOK)
	}
	for n := 0; written < len(p) && err == nil; written += n {
		e.extend()
		n, err = e.ResponseWriter.Write(p[written:min(len(p), written+piece)])
	}
	return written, err
}

// timedBody gives a request's body a deadline, which ends with the body: the reply may take as long as a ramp.
type timedBody struct {
	io.ReadCloser
	control  *http.ResponseController
	exchange *exchange
}

func (b timedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err == io.EOF {
		b.exchange.unread = false
		_ = b.control.SetReadDeadline(time.Time{})
	}
	return n, err
}

// observe sets what every reply shares, and logs and counts it. The query is never logged, as it may hold a token.
func (s *Server) observe(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		e := &exchange{ResponseWriter: w, unread: r.ContentLength != 0}
		if control := http.NewResponseController(w); r.ContentLength != 0 &&
			control.SetReadDeadline(time.Now().Add(clientTimeout)) == nil {
			r.Body = timedBody{r.Body, control, e}
		}
		header := w.Header()
		header.Set("Content-Security-Policy",
			"default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		start := time.Now()
		next.ServeHTTP(e, r)
		level := slog.LevelDebug
		if e.status >= 500 && r.Context().Err() == nil {
			level = slog.LevelError
		} else if r.Method != http.MethodGet && !strings.HasPrefix(r.URL.Path, prefix+"/holds/") ||
			e.status == http.StatusUnauthorized ||
			e.status == http.StatusForbidden {
			level = slog.LevelInfo
		}
		s.metrics.requests.WithLabelValues(strconv.Itoa(e.status)).Inc()
		s.daemon.Log.Log(context.WithoutCancel(r.Context()), level, "request", "method", fmt.Sprintf("%.10s", r.Method),
			"path", fmt.Sprintf("%.200s", r.URL.Path),
			"status", e.status, "from", r.RemoteAddr, "seconds", time.Since(start).Round(time.Millisecond).Seconds())
	})
}
