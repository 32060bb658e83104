package api

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
)

// metrics reads the daemon's state when it is scraped.
type metrics struct {
	daemon   *daemon.Daemon
	events   *hub
	requests *prometheus.CounterVec
	handler  http.Handler
}

func newMetrics(d *daemon.Daemon, events *hub) *metrics {
	m := &metrics{daemon: d, events: events}
	m.requests = prometheus.NewCounterVec(prometheus.CounterOpts{Name: "acqd_http_requests_total",
		Help: "Requests answered."}, []string{"code"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(m, m.requests, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m.handler = promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	return m
}

func (m *metrics) serve(w http.ResponseWriter, r *http.Request) error {
	m.handler.ServeHTTP(w, r)
	return nil
}

// Describe says nothing, which tells the registry that the labels vary with the bench.
func (m *metrics) Describe(chan<- *prometheus.Desc) {}

func (m *metrics) Collect(out chan<- prometheus.Metric) {
	const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue
	emit := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		if metric, err := prometheus.NewConstMetric(prometheus.NewDesc("acqd_"+name, help, nil, labels), kind,
			value); err == nil {
			out <- metric
		}
	}
	status, totals := m.daemon.Status(), m.daemon.Totals()
	emit(counter, "points_total", "Points committed.", float64(totals.Points), nil)
	emit(counter, "samples_total", "Samples in those points, of all signals.", float64(totals.Samples), nil)
	emit(counter, "faults_total", "Faults of the instruments that were retried.", float64(totals.Faults), nil)
	emit(gauge, "disk_free_bytes", "Room in the data folder.", float64(status.FreeBytes), nil)
	emit(gauge, "queue_seconds_left", "Estimated time until the line is empty.", status.SecondsLeft, nil)
	emit(gauge, "watchers", "Open event streams.", float64(m.events.count()), nil)
	jobs := map[record.State]float64{
		queue.Queued: 0, record.Running: 0, record.Paused: 0, record.Failed: 0, record.Done: 0,
	}
	for _, job := range m.daemon.Jobs() {
		jobs[job.State]++
	}
	for state, n := range jobs {
		emit(gauge, "jobs", "Jobs that the queue remembers.", n, prometheus.Labels{"state": string(state)})
	}
	for _, control := range status.Controls {
		if control.Volts != nil {
			emit(gauge, "control_volts", "The voltage of each control that is known.", *control.Volts,
				prometheus.Labels{"control": control.Name})
		}
	}
}
