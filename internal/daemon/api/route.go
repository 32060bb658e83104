package api

import (
	"fmt"
	"net/http"
	"path"
	"reflect"
	"strings"

	"acqd/internal/daemon/page"
)

// route is one operation, with what openapi.json says of it.
type route struct {
	pattern string // the method, a space, and the path
	summary string
	query   []parameter
	in, out reflect.Type // of the JSON bodies; nil for none
	media   string       // of the reply, if it is not JSON
	status  int
	local   bool // served on the socket alone, and no promise
	serve   func(http.ResponseWriter, *http.Request) error
}

type parameter struct{ name, kind, meaning string }

func (r route) with(query ...parameter) route {
	r.query = query
	return r
}

func (r route) onSocket() route {
	r.local = true
	return r
}

// answers makes a route that takes no body and replies with JSON.
func answers[Out any](pattern, summary string, do func(*http.Request) (Out, error)) route {
	return route{pattern: pattern, summary: summary, out: reflect.TypeFor[Out](), status: http.StatusOK,
		serve: func(w http.ResponseWriter, r *http.Request) error {
			out, err := do(r)
			if err != nil {
				return err
			}
			return reply(w, http.StatusOK, out)
		}}
}

// takes makes a route with JSON both ways.
func takes[In, Out any](pattern, summary string, do func(*http.Request, In) (Out, error)) route {
	return takesWith(pattern, summary, http.StatusOK, decode[In], do)
}

func takesWith[In, Out any](
	pattern, summary string, status int, read func([]byte) (In, error), do func(*http.Request, In) (Out, error),
) route {
	return route{pattern: pattern, summary: summary, in: reflect.TypeFor[In](), out: reflect.TypeFor[Out](),
		status: status, serve: func(w http.ResponseWriter, r *http.Request) error {
			in, err := readRequest(w, r, read)
			if err != nil {
				return err
			}
			out, err := do(r, in)
			if err != nil {
				return err
			}
			return reply(w, status, out)
		}}
}

// sends makes a route whose reply is not JSON.
func sends(pattern, summary, media string, serve func(http.ResponseWriter, *http.Request) error) route {
	return route{pattern: pattern, summary: summary, media: media, status: http.StatusOK, serve: serve}
}

func (r route) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	if r.media != "" {
		w.Header().Set("Content-Type", r.media)
	}
	err := r.serve(w, request)
	if err == nil {
		return
	}
	if e, ok := w.(*exchange); ok && e.status != 0 {
		panic(http.ErrAbortHandler) // it cuts the connection, so that half a reply is not taken for a whole one
	}
	w.Header().Del("Content-Length")
	w.Header().Del("Content-Disposition")
	refuse(w, statusOf(err), err.Error())
}

// handler returns the routes of the socket, or else those of the TCP port.
func (s *Server) handler(local bool) http.Handler {
	mux := http.NewServeMux()
	for _, r := range s.routes() {
		if local || !r.local {
			mux.Handle(r.pattern, r)
		}
	}
	files := http.FileServerFS(page.Files())
	mux.Handle("GET /{$}", files)
	mux.Handle("GET /assets/{file}", files)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The mux would redirect such a path to its cleaned form.
		clean := r.URL.Path == path.Clean(r.URL.Path)
		if _, pattern := mux.Handler(r); pattern != "" && clean {
			mux.ServeHTTP(w, r)
			return
		}
		status, asked := http.StatusNotFound, r.Method
		for _, method := range []string{http.MethodGet, http.MethodPost} {
			probe := *r
			probe.Method = method
			if _, pattern := mux.Handler(&probe); pattern != "" && clean {
				status = http.StatusMethodNotAllowed
				w.Header().Add("Allow", method)
			}
		}
		refuse(w, status, fmt.Sprintf("there is no route %.10s %.200s: %s/openapi.json lists them", asked,
			strings.ToValidUTF8(r.URL.Path, "?"), prefix))
	})
}

func readRequest[In any](w http.ResponseWriter, r *http.Request, read func([]byte) (In, error)) (in In, err error) {
	body, err := readBody(w, r, maxBody)
	if err != nil {
		return in, err
	}
	return read(body)
}
