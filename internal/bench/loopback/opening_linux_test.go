package loopback_test

import (
	"testing"

	"acqd/instrument"
	"acqd/internal/bench"
	"acqd/internal/bench/loopback"
	. "acqd/internal/testkit"
)

func TestAServedBoardCanRestartWhenItsPortOpens(t *testing.T) {
	config := load(t, "[simulate]\nbridge = 'text'\nfaults = ['dac-restart-on-open']", bench.Overrides{})
	server, _ := serve(t, config, loopback.Options{})
	name := config.DACs[0].Name
	_, err := server.Emulators.Bridges[name].Feed([]byte("SET 0 128\n"))
	Check(t, err)
	Near(t, "vdd1", server.Emulators.Pins()["vdd1"], 0.0875, 1e-12)
	link, err := instrument.Serial(server.Ports[name].Device, 115200)(t.Context())
	Check(t, err)
	defer link.Close()
	Eventually(t, "the restart", func() bool { return server.Emulators.Pins()["vdd1"] == 0 })
}
