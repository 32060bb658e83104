package scpi

import (
	"slices"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

func TestASourceMovesOnlyWhenSet(t *testing.T) {
	moves := make(chan float64, 9)
	resource, server, err := scopeemu.NewSource(func(output int, volts float64) {
		moves <- float64(output) + volts
	}).Listen(t.Context())
	Check(t, err)
	defer server.Close()
	dial, err := Dial(resource, 0)
	Check(t, err)
	source, err := OpenSource(t.Context(), dial, SourceConfig{Set: "SOUR2:VOLT {volts}", Query: "SOUR2:VOLT?"})
	Check(t, err)
	Check(t, source.Set(t.Context(), 0.125))
	Fails(t, source.Set(t.Context(), 11), "SOUR2:VOLT")
	volts, err := source.Read(t.Context())
	Check(t, err)
	Check(t, source.Close())
	if len(moves) != 1 || !slices.Equal([]float64{volts, <-moves}, []float64{0.125, 2.125}) {
		t.Errorf("it reads %g V, with %d more moves", volts, len(moves))
	}
	Fails(t, SourceConfig{Set: "VOLT 1"}.Check(), "{volts}")
}
