package api

import (
	_ "embed"
	"errors"
	"net/http"
	"slices"

	"acqd/internal/daemon"
	"acqd/internal/store/record"
)

const prefix = "/api/v1"

// healthPaths need no token.
var healthPaths = []string{prefix + "/health", "/healthz"}

//go:embed openapi.json
var openAPI []byte

// Health says that the daemon answers, and whether its bench can be reached.
type Health struct {
	Status string `json:"status"` // "ok", or "bench unreachable"
}

var errUnreachable = errors.New("bench unreachable")

// health answers 200 unless it is asked to be strict, since a restart of the daemon does not mend an instrument.
func (s *Server) health(r *http.Request) (Health, error) {
	switch {
	case s.daemon.Reachable(r.Context()):
		return Health{"ok"}, nil
	case r.FormValue("strict") == "true":
		return Health{}, errUnreachable
	}
	return Health{errUnreachable.Error()}, nil
}

const (
	getAt  = "GET " + prefix
	postAt = "POST " + prefix
)

func (s *Server) routes() []route {
	return slices.Concat(s.benchRoutes(), s.holdRoutes(), s.jobRoutes(), s.runRoutes(), s.socketRoutes())
}

func (s *Server) benchRoutes() []route {
	strict := parameter{"strict", "boolean", "Answer 503 if the bench cannot be reached."}
	return []route{
		answers("GET "+healthPaths[0],
			"Tell that the daemon is up, and whether its bench can be reached. It needs no token.",
			s.health).with(strict),
		answers("GET "+healthPaths[1], "The same, where probes expect it.", s.health).with(strict),
		sends("GET /metrics", "Prometheus metrics.", "text/plain", s.metrics.serve),
		sends(getAt+"/openapi.json", "This description.", "application/json",
			func(w http.ResponseWriter, _ *http.Request) error {
				_, err := w.Write(openAPI)
				return err
			}),
		sends(getAt+"/events", "Server-sent events: status, jobs, point, curves and preview.", "text/event-stream",
			s.events.serve).with(
			parameter{"only", "string", "The events that are wanted, with commas between. The default is all."}),

		answers(getAt+"/status", "The bench's state and voltages, and the job at the head of the line.", s.status),
		answers(getAt+"/controls", "The controls, with their voltages and limits.", s.controls),
		takes(postAt+"/controls", "Ramp controls, or state where they are. It is refused while a job runs.", s.set),
		answers(postAt+"/park", "Pause the line, and ramp every control to its park voltage.", s.park),
		takes(postAt+"/program",
			"Find the controls at which a chip's model comes closest to a Gaussian. Nothing moves.",
			s.program),
		sends(getAt+"/chip.toml", "The chip file of a bench that the daemon simulates.", "text/plain; charset=utf-8",
			s.simulatedChip),
		s.samples(postAt+"/samples",
			"Stream decorrelated samples as CSV or .npy. It is refused while a job runs.", false),
		answers(getAt+"/samples", "How the latest stream of samples ended, with its statistics.", s.lastSampling),

		takes(postAt+"/captures",
			"Make a run of one point. The controls stay. It is refused while a job runs.", s.capture),
	}
}

func (s *Server) holdRoutes() []route {
	return []route{
		takesWith(postAt+"/holds", "Hold the bench, to set controls and capture by hand. Queued jobs wait.",
			http.StatusCreated, decode[daemon.HoldRequest], s.beginHold),
		takes(postAt+"/holds/{hold}/controls", "Ramp controls, and leave them there.", s.setHeld),
		s.captureHeld(postAt+"/holds/{hold}/captures",
			"Add a point to the hold's run. The reply is the point as one line of JSON, and then its codes as a .npy file."),
		takes(postAt+"/holds/{hold}/look", "Take a capture that is thinned for a screen, and not stored.", s.look),
		answers(postAt+"/holds/{hold}/renew",
			"Say that the client is still there. Every other call of a hold says so too.", s.renewHold),
		answers(postAt+"/holds/{hold}/release",
			"End the hold. It replies once the gates are parked and the captures stored.", s.releaseHold),
	}
}

func (s *Server) jobRoutes() []route {
	return []route{
		answers(getAt+"/plans", "The shipped plans, as text to start from.", s.plans),
		takesWith(postAt+"/dry-run",
			"Check a plan, and estimate its time and disk. The body may also be the TOML itself.", http.StatusOK,
			readSubmission, s.dryRun),
		takesWith(postAt+"/jobs", "Queue a plan. The body may also be the TOML itself.", http.StatusCreated,
			readSubmission, s.submit),
		answers(getAt+"/jobs", "The line in order, then the jobs that have ended, the latest first.", s.jobs),
		answers(getAt+"/jobs/{job}", "One job.", s.job),
		answers(postAt+"/jobs/{job}/pause",
			"Pause a job. It replies once the gates are parked. The line does not pass a paused job.",
			s.stop(record.Paused)),
		answers(postAt+"/jobs/{job}/abort", "Take a job out of the line. Its run keeps its points.",
			s.stop(record.Aborted)),
		answers(postAt+"/jobs/{job}/resume",
			"Continue a paused job in its place, or another unfinished one at the end of the line.",
			s.resume).with(reportParameter),
		takes(postAt+"/jobs/{job}/move", "Put a job at another place in the line.", s.move),
	}
}

func (s *Server) runRoutes() []route {
	return []route{
		answers(getAt+"/runs", "The runs in the data folder, oldest first.", s.runs).with(
			parameter{"where", "string", "Only the runs with this label, as in sample=A3. It may be repeated."}),
		takes(postAt+"/runs/{run}/notes", "Add a remark to a run.", s.addNote),
		answers(getAt+"/runs/{run}/plan", "The plan of a run, ready to be queued again.", s.plan),
		answers(getAt+"/runs/{run}/grid", "Where each point lies on the sweep's axes.", s.grid),
		sends(getAt+"/runs/{run}/export", "The run as a file, with its fit.", "application/octet-stream",
			s.export).with(
			parameter{"format", "string", "nc for netCDF, which is the default, or csv."},
			parameter{"waveforms", "boolean", "Put the samples into a netCDF file too."}),
		answers(getAt+"/runs/{run}/points/{point}/trace", "A stretch of a point's samples, thinned for a screen.",
			s.trace).with(
			parameter{"from", "integer", "The first sample. The default is 0."},
			parameter{"to", "integer", "The sample after the last. The default is the end."}),
		answers(getAt+"/runs/{run}", "A run with its events and outcome, and without its points.", s.run),
		answers(postAt+"/runs/{run}/resume", "Queue the rest of an unfinished run.",
			s.resumeRun(false)).with(reportParameter),
		answers(getAt+"/runs/{run}/points", "A page of a run's points.", s.points).with(
			parameter{"from", "integer", "The first index. The default is 0."},
			parameter{"limit", "integer", "How many: 1000 by default, and 10000 at most."}),
		answers(getAt+"/runs/{run}/points/{point}", "A point with its spectrum.", s.point),
		answers(getAt+"/runs/{run}/points/{point}/preview",
			"A point's traces, spectra and histogram, thinned for a screen.", s.preview),
		sends(getAt+"/runs/{run}/points/{point}/waveform.npy",
			"A point's samples as float64 node volts, shaped (signals, samples).", "application/octet-stream",
			s.waveform).with(
			parameter{
				"raw", "boolean", "Send the stored codes instead. The point's traces give their scale and offset.",
			}),
		answers(getAt+"/runs/{run}/curves", "A run's results at up to 1000 of its points.", s.curves),
		answers(getAt+"/runs/{run}/fit", "The latest fit that is kept with a run.",
			s.keptFit).with(parameter{"method", "string", "joint or paper."}),
		takes(postAt+"/runs/{run}/fit", "Fit the chip model, and keep the fit with the run.", s.fit),
		sends(getAt+"/runs/{run}/twin.toml", "The chip file of the latest fit.", "text/plain; charset=utf-8", s.twin),
		sends(getAt+"/runs/{run}/report", "The run's report.", "text/html; charset=utf-8",
			s.report).with(parameter{"compare", "string", "A second run, to draw beside it."}),
	}
}

func (s *Server) socketRoutes() []route {
	return []route{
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
