package api

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestMain(m *testing.M) { WithOwnState(m) }

const linearBench = "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\n"

// sweep returns the paper's sweep with other sizes.
func sweep(name string, points, samples int) string {
	return fmt.Sprintf(`name = %q
hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = %d }
[[sweep]]
points = %d
vp1 = { from = "60 mV", to = "140 mV" }
vp2 = { from = "140 mV", to = "60 mV" }
`, name, samples, points)
}

// endless is a plan that outlasts any test.
var endless = sweep("endless", 20_000, 1000)

// rig is a daemon on a port of its own.
type rig struct {
	t      testing.TB
	data   string
	bench  string // the file's text
	files  store.Files
	listen Options

	links  Links
	token  string
	client http.Client
	stop   func()
}

func newRig(t testing.TB) *rig { return (&rig{t: t}).start() }

// start serves the rig's folder, for the first time or again.
func (r *rig) start() *rig {
	t := r.t
	if r.data == "" {
		r.data = t.TempDir()
	}
	config, err := bench.Load(WriteFile(t, r.data, ".bench.toml", cmp.Or(r.bench, linearBench)))
	Check(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	t.Cleanup(cancel)
	d, err := daemon.Open(ctx, daemon.Options{
		DataDir: r.data, Bench: config, Log: slog.New(slog.DiscardHandler), Files: r.files,
	})
	Check(t, err)
	r.listen.Address = "127.0.0.1:0"
	server, err := Listen(ctx, d, r.listen)
	Check(t, err)
	ended := make(chan error, 1)
	go func() { ended <- server.Serve(ctx) }()
	r.links, r.token, r.client.Transport = server.Links, tokenIn(t, server.Links.TokenFile), &http.Transport{}
	r.stop = sync.OnceFunc(func() {
		r.client.CloseIdleConnections()
		cancel()
		Check(t, <-ended)
		Check(t, d.Close())
	})
	t.Cleanup(r.stop)
	return r
}

func tokenIn(t testing.TB, file string) string {
	text, err := os.ReadFile(file)
	Check(t, err)
	return strings.TrimSpace(string(text))
}

// request takes a method and a path, which is under the API's prefix unless it begins with a slash.
func (r *rig) request(what, body string) *http.Request {
	method, path, _ := strings.Cut(what, " ")
	if !strings.HasPrefix(path, "/") {
		path = prefix + "/" + path
	}
	request, err := http.NewRequestWithContext(r.t.Context(), method, r.links.URL+path, strings.NewReader(body))
	Check(r.t, err)
	request.Header.Set("Authorization", "Bearer "+r.token)
	return request
}

// send also holds every reply to its description.
func (r *rig) send(request *http.Request) (int, string) {
	r.t.Helper()
	response, err := r.client.Do(request)
	Check(r.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	Check(r.t, err)
	if response.StatusCode < http.StatusBadRequest {
		checkDescribed(r.t, request, body)
	}
	return response.StatusCode, string(body)
}

func (r *rig) text(what, body string) string {
	r.t.Helper()
	status, reply := r.send(r.request(what, body))
	if status >= http.StatusMultipleChoices {
		r.t.Fatalf("%s: %d %s", what, status, reply)
	}
	return reply
}

func call[T any](r *rig, what, body string) (reply T) {
	r.t.Helper()
	Check(r.t, json.Unmarshal([]byte(r.text(what, body)), &reply))
	return reply
}

func (r *rig) refuses(request *http.Request, want int, phrase string) {
	r.t.Helper()
	if status, reply := r.send(request); status != want || !strings.Contains(reply, phrase) {
		r.t.Errorf("%s %s: %d %.300s, want %d and %q", request.Method, request.URL, status, reply, want, phrase)
	}
}

func (r *rig) submit(plan string) int { return call[queue.Job](r, "POST jobs", plan).ID }

func (r *rig) tell(id int, verb string) queue.Job {
	r.t.Helper()
	return call[queue.Job](r, fmt.Sprintf("POST jobs/%d/%s", id, verb), "")
}

// await waits until a job is in a state, with at least so many points.
func (r *rig) await(id int, state record.State, points int) (job queue.Job) {
	r.t.Helper()
	Eventually(r.t, fmt.Sprintf("job %d to be %s", id, state), func() bool {
		job = call[queue.Job](r, fmt.Sprint("GET jobs/", id), "")
		if (!job.Open() || job.Error != "") && job.State != state {
			r.t.Fatalf("job %d is %s: %s", id, job.State, job.Error)
		}
		return job.State == state && job.Committed >= points
	})
	return job
}

func (r *rig) finish(plan string) string { return r.await(r.submit(plan), record.Done, 0).Run }

func (r *rig) checkParked() {
	r.t.Helper()
	for _, c := range call[Controls](r, "GET controls", "").Controls {
		if c.Volts == nil || *c.Volts != c.Park {
			r.t.Errorf("%s is not parked", c.Name)
		}
	}
}
