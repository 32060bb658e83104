//go:build interop && unix

package dacemu_test

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"acqd/internal/bench/loopback"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

// flashChip answers as a W25Q80.V when asked for its identity, which is all that flashrom wants of it.
type flashChip struct{ dacemu.Chain }

func (flashChip) Exchange(mode int, in []byte) []byte {
	out := make([]byte, len(in))
	if len(in) > 0 && in[0] == 0x9F && mode == 0 {
		copy(out[1:], "\xEF\x40\x14")
	}
	return out
}

func TestInteropFlashromFindsAChipBehindEachBridge(t *testing.T) {
	flashrom, err := exec.LookPath("flashrom")
	if err != nil {
		flashrom = "/usr/sbin/flashrom" // which only root has on its path
	}
	for programmer, bridge := range map[string]*dacemu.Bridge{
		"serprog:dev=%s:115200,spispeed=1M":                   dacemu.NewSerprog(flashChip{}),
		"buspirate_spi:dev=%s,serialspeed=115200,spispeed=1M": dacemu.NewBusPirate(flashChip{}, false),
	} {
		name, _, _ := strings.Cut(programmer, ":")
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			port, err := loopback.OpenPty()
			Check(t, err)
			ended := make(chan error)
			go func() { ended <- bridge.Serve(port) }()
			defer func() { port.Close(); t.Log("the bridge ended with", <-ended) }()
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			output, err := exec.CommandContext(ctx, flashrom, "-p", fmt.Sprintf(programmer, port.Device), "-c",
				"W25Q80.V").CombinedOutput()
			if err != nil || !strings.Contains(string(output), `Found Winbond flash chip "W25Q80.V"`) {
				t.Errorf("flashrom: %v\n%s", err, output)
			}
		})
	}
}
