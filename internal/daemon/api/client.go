package api

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"acqd/internal/acquire/check"
	"acqd/internal/acquire/runner"
	"acqd/internal/acquire/sampler"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Client reaches the daemon of a data folder through its socket.
type Client struct {
	// FirstStatus is the daemon's status when it was first reached.
	FirstStatus daemon.Status

	http http.Client
}

// ErrNoDaemon is returned by Connect for a folder that no daemon serves.
var ErrNoDaemon = errors.New("no daemon serves")

// ErrGone is wrapped by the error of a request that the daemon did not answer.
var ErrGone = errors.New("the daemon does not answer")

// Connect finds the daemon of a data folder.
func Connect(ctx context.Context, dataDir string) (*Client, error) {
	absent := fmt.Errorf("%w %s: start one with `acqd serve`, or name its folder with --data", ErrNoDaemon, dataDir)
	if _, err := os.Lstat(socketPath(dataDir)); err != nil && !errors.Is(err, fs.ErrPermission) {
		return nil, absent
	}
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) { return dialSocket(ctx, dataDir) }
	probe, err := dial(ctx, "", "")
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w: join the group of %s, or use the daemon's page", err, daemon.Home(dataDir))
	}
	if err != nil { // the socket was left by a daemon that was killed
		return nil, absent
	}
	_ = probe.Close()
	c := &Client{http: http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
	c.FirstStatus, err = c.Status(ctx)
	return c, err
}

// do sends a POST if there is a body, and otherwise a GET. The caller closes the reply, which is a success.
func (c *Client) do(ctx context.Context, path string, body []byte) (*http.Response, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://acqd"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return nil, lost(ctx, errors.Unwrap(err))
	}
	if response.StatusCode < http.StatusBadRequest {
		return response, nil
	}
	defer response.Body.Close()
	failure := Failure{response.Status}
	_ = json.NewDecoder(response.Body).Decode(&failure) // the status must do
	if response.StatusCode == http.StatusBadRequest || response.StatusCode == http.StatusNotFound {
		return nil, invalid.Errorf("%s", failure.Error)
	}
	return nil, errors.New(failure.Error)
}

func lost(ctx context.Context, err error) error {
	if errors.Is(ctx.Err(), context.Canceled) {
		return context.Cause(ctx)
	}
	return fmt.Errorf("%w (%w)", ErrGone, err)
}

func exchangeJSON[Out any](ctx context.Context, c *Client, path string, body []byte) (out Out, err error) {
	response, err := c.do(ctx, path, body)
	if err != nil {
		return out, err
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&out); err != nil {
		return out, lost(ctx, err)
	}
	return out, nil
}

func get[Out any](ctx context.Context, c *Client, path string) (Out, error) {
	ctx, cancel := context.WithTimeout(ctx, clientTimeout)
	defer cancel()
	return exchangeJSON[Out](ctx, c, path, nil)
}

// post waits as long as ctx lets it, since a ramp may be slow.
func post[Out, In any](ctx context.Context, c *Client, path string, in In) (out Out, err error) {
	body, err := json.Marshal(in)
	if err != nil {
		return out, invalid.Mark(err)
	}
	return exchangeJSON[Out](ctx, c, path, body)
}

// Status returns the state of the bench.
func (c *Client) Status(ctx context.Context) (daemon.Status, error) {
	return get[daemon.Status](ctx, c, prefix+"/status")
}

// Serves reports whether a bench is the daemon's.
func (c *Client) Serves(bench configfile.File) bool {
	return daemon.BenchFile(bench) == c.FirstStatus.BenchFile
}

// DryRun checks a plan.
func (c *Client) DryRun(ctx context.Context, s daemon.Submission) (runner.Estimate, error) {
	return post[runner.Estimate](ctx, c, prefix+"/dry-run", s)
}

// Submit queues a plan.
func (c *Client) Submit(ctx context.Context, s daemon.Submission) (queue.Job, error) {
	return post[queue.Job](ctx, c, "/local/jobs", localSubmission{s, s.Transcript})
}

// Jobs lists the queue.
func (c *Client) Jobs(ctx context.Context) (Jobs, error) { return get[Jobs](ctx, c, prefix+"/jobs") }

// Job returns one job.
func (c *Client) Job(ctx context.Context, id int) (queue.Job, error) {
	return get[queue.Job](ctx, c, fmt.Sprintf("%s/jobs/%d", prefix, id))
}

// Stop leaves a job paused, aborted or interrupted, with the gates parked.
func (c *Client) Stop(ctx context.Context, id int, state record.State) (queue.Job, error) {
	path := map[record.State]string{
		record.Paused: prefix + "/jobs/%d/pause", record.Aborted: prefix + "/jobs/%d/abort",
		record.Interrupted: "/local/jobs/%d/interrupt",
	}[state]
	return post[queue.Job](ctx, c, fmt.Sprintf(path, id), struct{}{})
}

// Resume puts a job back in line.
func (c *Client) Resume(ctx context.Context, id int, report bool) (queue.Job, error) {
	return post[queue.Job](ctx, c, fmt.Sprintf("%s/jobs/%d/resume?report=%t", prefix, id, report), struct{}{})
}

// Move puts a job at a place in the line.
func (c *Client) Move(ctx context.Context, id, position int) (queue.Job, error) {
	return post[queue.Job](ctx, c, fmt.Sprintf("%s/jobs/%d/move", prefix, id), Move{position})
}

// Set ramps controls, or states where they are.
func (c *Client) Set(ctx context.Context, change daemon.Change) (*connect.Setting, error) {
	return post[*connect.Setting](ctx, c, prefix+"/controls", change)
}

// Check tests the bench.
func (c *Client) Check(ctx context.Context, options check.Options) (_ *check.Report, err error) {
	if options.Bench.Record != "" { // the daemon has another working folder
		if options.Bench.Record, err = filepath.Abs(options.Bench.Record); err != nil {
			return nil, err
		}
	}
	return post[*check.Report](ctx, c, "/local/check", options)
}

// Runs lists the data folder.
func (c *Client) Runs(ctx context.Context) (Runs, error) { return get[Runs](ctx, c, prefix+"/runs") }

func runPath(dir string) string { return "/local/runs/" + url.PathEscape(filepath.Base(dir)) }

// ResumeRun queues the rest of the run in dir.
func (c *Client) ResumeRun(ctx context.Context, dir string, report bool) (queue.Job, error) {
	return post[queue.Job](ctx, c, fmt.Sprintf("%s/resume?report=%t", runPath(dir), report), struct{}{})
}

// OpenRun opens the run in dir as it is now, live or not, and holds no lock on it.
func (c *Client) OpenRun(ctx context.Context, dir string) (*store.Run, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	response, err := c.do(ctx, runPath(dir)+"/database", nil)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return store.OpenSnapshot(dir, response.Header.Get(liveHeader) == "true", func(w io.Writer) error {
		_, err := io.Copy(w, response.Body)
		return err
	})
}

// Attach keeps a result with the run in dir, live or not.
func (c *Client) Attach(ctx context.Context, dir, name string, value json.RawMessage) error {
	_, err := post[struct{}](ctx, c, runPath(dir)+"/attachments/"+url.PathEscape(name), value)
	return err
}

// Sample copies samples to out. If ctx ends, the stream is stopped in good order, so that the report covers what was
// written.
func (c *Client) Sample(ctx context.Context, r sampler.Request, seed uint64, out io.Writer) (*sampler.Report, error) {
	request, err := newSampleRequest(r, seed)
	if err != nil {
		return nil, err
	}
	body, err := json.Marshal(request)
	if err != nil {
		return nil, invalid.Mark(err)
	}
	lasting := context.WithoutCancel(ctx)
	// The stream's end tells how it went.
	defer context.AfterFunc(ctx, func() { _, _ = post[struct{}](lasting, c, "/local/samples/stop", struct{}{}) })()
	response, err := c.do(lasting, "/local/samples", body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if _, err := io.Copy(out, response.Body); err != nil {
		return nil, err
	}
	var result daemon.Sampling
	text, err := base64.StdEncoding.DecodeString(response.Trailer.Get(samplingTrailer))
	if err = errors.Join(err, json.Unmarshal(text, &result)); err == nil && result.Error != "" {
		err = errors.New(result.Error)
	}
	return result.Report, err
}

// Capture makes a run of one point.
func (c *Client) Capture(ctx context.Context, request daemon.CaptureRequest) (Captured, error) {
	return post[Captured](ctx, c, prefix+"/captures", request)
}

// Park stops whatever the bench is doing, pauses the queue, and parks the gates.
func (c *Client) Park(ctx context.Context) (*connect.Setting, error) {
	return post[*connect.Setting](ctx, c, prefix+"/park", struct{}{})
}
