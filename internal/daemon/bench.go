package daemon

import (
	"cmp"
	"path/filepath"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
)

// BenchFile names a bench file: by its path with links resolved, or by its name if it is a shipped one.
func BenchFile(file configfile.File) string {
	if resolved, err := filepath.EvalSymlinks(file.Path); err == nil && file.Path != "" {
		return resolved
	}
	return cmp.Or(file.Path, file.Name)
}

// benchError is a fault of the daemon's bench file, which is not the fault of any job.
type benchError struct{ error }

// bench returns the bench file as it was last read.
func (d *Daemon) bench() *bench.Config {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.config
}

// readBench reads the bench file afresh, so that a limit that has been tightened holds from the next job on.
func (d *Daemon) readBench() (*bench.Config, error) {
	config := d.bench()
	if config.Source.Path == "" {
		return config, nil
	}
	config, err := bench.Load(config.Source.Path)
	if err != nil {
		return nil, benchError{err}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.config = config
	return config, nil
}

func (d *Daemon) setOutputs(outputs bench.Outputs) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.outputs = func() bench.Outputs { return outputs }
}

// refreshOutputs takes the voltages of outside instruments from what was written down, however their use ended.
func (d *Daemon) refreshOutputs() {
	config := d.bench()
	if config.Simulation != nil || config.Playback != "" {
		return
	}
	outputs, err := connect.Remembered(config)
	if err != nil {
		d.Log.Warn("the outputs are not known", "error", err)
	}
	d.setOutputs(outputs)
}
