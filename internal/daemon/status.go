package daemon

import (
	"os"
	"time"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
	"acqd/internal/system/version"
)

// Status is the state of the bench.
type Status struct {
	Version   string `json:"version"`
	Data      string `json:"data"` // the folder
	FreeBytes int64  `json:"free_bytes"`
	Bench     string `json:"bench"`
	BenchFile string `json:"bench_file"` // its path, or the name of a shipped one
	Simulated bool   `json:"simulated"`
	HasModel  bool   `json:"has_model"` // the daemon simulates the chip itself
	// State is idle, running, paused, holding, or an operation: setting, parking, checking, capturing or sampling.
	State    string    `json:"state"`
	Controls []Control `json:"controls"`
	// Job is the one at the head of the line, or null.
	Job *queue.Job `json:"job"`
	// Hold is there while a client holds the bench.
	Hold *Hold `json:"hold,omitempty"`
	// Signals names what the oscilloscope captures, and Readings what is read at each point.
	Signals  []string         `json:"signals"`
	Readings []record.Reading `json:"readings,omitempty"`
	// DataChanged is when a run last appeared in the data folder, or left it.
	DataChanged time.Time `json:"data_changed,omitzero"`
	// SecondsLeft is for the whole line.
	SecondsLeft float64 `json:"seconds_left"`
	// Notices are the latest, oldest first.
	Notices []Notice `json:"notices"`
	// Fitting is the fit that is being made, if one is.
	Fitting *FitProgress `json:"fitting,omitempty"`
}

// FitProgress tells how far a fit has come.
type FitProgress struct {
	Run   string  `json:"run"`
	Stage string  `json:"stage"` // what the fit is doing
	Done  float64 `json:"done"`  // roughly what share of the work is behind it
}

// Notice is a fault of the instruments, or something else that the user should know.
type Notice struct {
	Job     int       `json:"job,omitempty"`
	Time    time.Time `json:"time"`
	Kind    string    `json:"kind"` // notice or fault
	Message string    `json:"message"`
}

// Control is one of the chip's inputs.
type Control struct {
	Name   string   `json:"name"`
	Volts  *float64 `json:"volts"` // null if it is not known
	Min    float64  `json:"min"`
	Max    float64  `json:"max"`
	Park   float64  `json:"park"`
	Manual bool     `json:"manual"`
	// Step is the distance from one level of the control's output to the next, near its middle. It is 0 if it is
	// manual.
	Step float64 `json:"step"`
}

// DescribeDisk returns the part of a status that is about the data folder.
func DescribeDisk(dataDir string) Status {
	s := Status{Version: version.String(), Data: dataDir}
	s.FreeBytes, _ = durable.FreeSpace(dataDir) // a folder that has gone has no room
	if folder, err := os.Stat(dataDir); err == nil {
		s.DataChanged = folder.ModTime().UTC()
	}
	return s
}

// WithBench returns the status with a bench that is idle.
func (s Status) WithBench(config *bench.Config, outputs bench.Outputs) Status {
	s.State = "idle"
	s.Bench, s.BenchFile = config.Name, BenchFile(config.Source)
	s.Simulated, s.HasModel = config.Simulated, config.Simulation != nil
	s.Signals = record.Info{Readout: config.Readout()}.SignalNames()
	s.Readings = config.ReadingList()
	s.Controls, s.Notices = []Control{}, []Notice{}
	for _, c := range config.Rules.Controls {
		control := Control{Name: c.Name, Min: c.Min, Max: c.Max, Park: c.Park, Manual: c.Manual}
		if middle := len(c.Levels) / 2; middle > 0 {
			control.Step = c.Levels[middle] - c.Levels[middle-1]
		}
		if volts, known := outputs.Controls[c.Name]; known {
			control.Volts = &volts
		}
		s.Controls = append(s.Controls, control)
	}
	return s
}

// Status returns the state of the bench, and touches no instrument.
func (d *Daemon) Status() Status {
	disk := DescribeDisk(d.dataDir) // without the lock, as the disk may be slow
	d.mu.Lock()
	defer d.mu.Unlock()
	s := disk.WithBench(d.config, d.outputs())
	s.Notices = append(s.Notices, d.watch.notices...)
	s.Fitting = d.watch.fitting
	line := d.queue.Line()
	for _, job := range line {
		s.SecondsLeft += float64(job.Left()) * job.SecondsPerPoint
	}
	if len(line) > 0 {
		s.Job = &line[0]
	}
	if d.current != nil {
		s.State = d.current.name
	} else if s.Job != nil && s.Job.State == record.Paused {
		s.State = string(record.Paused)
	}
	if d.current != nil && d.current.hold != nil {
		s.Hold = new(d.current.hold.Hold)
		s.Hold.ID = ""
	}
	return s
}

// Setting returns the controls as `acqd set` prints them.
func (s Status) Setting() *connect.Setting {
	outputs := bench.Outputs{Controls: chip.Controls{}, Unknown: []string{}}
	for _, c := range s.Controls {
		if c.Volts != nil {
			outputs.Controls[c.Name] = *c.Volts
		}
		if c.Manual {
			outputs.Manual = append(outputs.Manual, c.Name)
		} else if c.Volts == nil {
			outputs.Unknown = append(outputs.Unknown, c.Name)
		}
	}
	return &connect.Setting{Bench: s.Bench, Simulated: s.Simulated, Outputs: outputs}
}
