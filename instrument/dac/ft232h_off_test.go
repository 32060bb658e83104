//go:build !ft232h

package dac_test

import (
	"testing"

	"acqd/instrument/dac"
	. "acqd/internal/testkit"
)

func TestWithoutItsTagTheFT232HSaysHowToBuild(t *testing.T) {
	bus := dac.NewFT232H(dac.Periph("FT232H", ""), patience)
	defer bus.Close()
	_, err := bus.Connect(t.Context(), dac.Signal{Clock: 1e6})
	Fails(t, err, "-tags ft232h")
}
