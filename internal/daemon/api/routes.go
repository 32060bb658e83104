package api

import (
	_ "embed"
	"net/http"

	"acqd/internal/store/record"
)

const prefix = "/api/v1"

// healthPaths need no token.
var healthPaths = []string{prefix + "/health", "/healthz"}

//go:embed openapi.json
var openAPI []byte

// Health says that the daemon answers, and nothing about the bench.
type Health struct {
	Status string `json:"status"`
}

func (s *Server) routes() []route {
	const get, post = "GET " + prefix, "POST " + prefix
	health := func(*http.Request) (Health, error) { return Health{"ok"}, nil }
	return []route{
		answers("GET "+healthPaths[0], "Tell that the daemon is up. It needs no token.", health),
		answers("GET "+healthPaths[1], "The same, where probes expect it.", health),
		sends("GET /metrics", "Prometheus metrics.", "text/plain", s.metrics.serve),
		sends(get+"/openapi.json", "This description.", "application/json",
			func(w http.ResponseWriter, _ *http.Request) error {
				_, err := w.Write(openAPI)
				return err
			}),
		sends(get+"/events", "Server-sent events: status, jobs, point, curves and preview.", "text/event-stream",
			s.events.serve).with(
			parameter{"only", "string", "The events that are wanted, with commas between. The default is all."}),

		answers(get+"/status", "The bench's state and voltages, and the job at the head of the line.", s.status),
		answers(get+"/controls", "The controls, with their voltages and limits.", s.controls),
		takes(post+"/controls", "Ramp controls, or state where they are. It is refused while a job runs.", s.set),
		answers(post+"/park", "Pause the line, and ramp every control to its park voltage.", s.park),
		takes(post+"/program", "Find the controls at which a chip's model comes closest to a Gaussian. Nothing moves.",
			s.program),
		sends(get+"/chip.toml", "The chip file of a bench that the daemon simulates.", "text/plain; charset=utf-8",
			s.simulatedChip),
		s.samples(post+"/samples",
			"Stream decorrelated samples as CSV or .npy. It is refused while a job runs.", false),
		answers(get+"/samples", "How the latest stream of samples ended, with its statistics.", s.lastSampling),

		answers(get+"/plans", "The shipped plans, as text to start from.", s.plans),
		takesWith(post+"/dry-run",
			"Check a plan, and estimate its time and disk. The body may also be the TOML itself.", http.StatusOK,
			readSubmission, s.dryRun),
		takesWith(post+"/jobs", "Queue a plan. The body may also be the TOML itself.", http.StatusCreated,
			readSubmission, s.submit),
		answers(get+"/jobs", "The line in order, then the jobs that have ended, the latest first.", s.jobs),
		answers(get+"/jobs/{job}", "One job.", s.job),
		answers(post+"/jobs/{job}/pause",
			"Pause a job. It replies once the gates are parked. The line does not pass a paused job.",
			s.stop(record.Paused)),
		answers(post+"/jobs/{job}/abort", "Take a job out of the line. Its run keeps its points.",
			s.stop(record.Aborted)),
		answers(post+"/jobs/{job}/resume",
			"Continue a paused job in its place, or another unfinished one at the end of the line.",
			s.resume).with(reportParameter),
		takes(post+"/jobs/{job}/move", "Put a job at another place in the line.", s.move),

		answers(get+"/runs", "The runs in the data folder, oldest first.", s.runs),
		answers(get+"/runs/{run}", "A run with its events and outcome, and without its points.", s.run),
		answers(post+"/runs/{run}/resume", "Queue the rest of an unfinished run.",
			s.resumeRun(false)).with(reportParameter),
		answers(get+"/runs/{run}/points", "A page of a run's points.", s.points).with(
			parameter{"from", "integer", "The first index. The default is 0."},
			parameter{"limit", "integer", "How many: 1000 by default, and 10000 at most."}),
		answers(get+"/runs/{run}/points/{point}", "A point with its spectrum.", s.point),
		answers(get+"/runs/{run}/points/{point}/preview",
			"A point's traces, spectra and histogram, thinned for a screen.", s.preview),
		sends(get+"/runs/{run}/points/{point}/waveform.npy",
			"A point's samples as float64 node volts, shaped (signals, samples).", "application/octet-stream",
			s.waveform).with(
			parameter{
				"raw", "boolean", "Send the stored codes instead. The point's traces give their scale and offset.",
			}),
		answers(get+"/runs/{run}/curves", "A run's results at up to 1000 of its points.", s.curves),
		answers(get+"/runs/{run}/fit", "The latest fit that is kept with a run.",
			s.keptFit).with(parameter{"method", "string", "joint or paper."}),
		takes(post+"/runs/{run}/fit", "Fit the chip model, and keep the fit with the run.", s.fit),
		sends(get+"/runs/{run}/twin.toml", "The chip file of the latest fit.", "text/plain; charset=utf-8", s.twin),
		sends(get+"/runs/{run}/report", "The run's report.", "text/html; charset=utf-8",
			s.report).with(parameter{"compare", "string", "A second run, to draw beside it."}),

		takes("POST /local/jobs", "", s.submitLocal).onSocket(),
		answers("POST /local/jobs/{job}/interrupt", "", s.stop(record.Interrupted)).onSocket(),
		answers("POST /local/runs/{run}/resume", "", s.resumeRun(true)).onSocket(),
		sends("GET /local/runs/{run}/database", "", "application/octet-stream", s.database).onSocket(),
		sends("POST /local/runs/{run}/attachments/{name}", "", "application/json", s.attach).onSocket(),
		s.samples("POST /local/samples", "", true).onSocket(),
		answers("POST /local/samples/stop", "", s.stopSampling).onSocket(),
		takes("POST /local/check", "", s.check).onSocket(),
	}
}
