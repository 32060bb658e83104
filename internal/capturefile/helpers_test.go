package capturefile

import (
	"testing"

	. "acqd/internal/testkit"
)

// scan returns a file and the values of its channels.
func scan(t testing.TB, path string, options Options) (*File, [][]float64) {
	t.Helper()
	file, err := Open(path, options)
	Check(t, err)
	defer file.Close()
	all := make([][]float64, len(file.Channels))
	_, err = file.Scan(t.Context(), func(channel int, values []float64) { all[channel] = append(all[channel], values...) })
	Check(t, err)
	return file, all
}
