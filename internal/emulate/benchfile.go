package emulate

import (
	"fmt"
	"strings"
)

// benchText describes the emulators as the outside instruments of a bench.
func (s *Server) benchText(stateFile string) string {
	var text strings.Builder
	c := s.config
	fmt.Fprintf(&text, "# Written by `acqd emulate`, and valid while that runs.\nname = \"emulated\"\nsimulated = true\nstate = %q\n", stateFile)
	fmt.Fprintf(&text, "\n[scope]\nresource = %q\nbits = %d\ntimeout = %g\nacquire_timeout = %g\n\n[signals]\n",
		s.Resource, c.Scope.Bits, c.Scope.Timeout.Seconds(), c.Scope.AcquireTimeout.Seconds())
	for _, signal := range c.Signals {
		fmt.Fprintf(&text, "%s = { channel = %d, gain = %g, offset = %g, skew = %g", signal.Name, signal.Channel, signal.Gain, signal.Offset, signal.Skew)
		if signal.Bandwidth > 0 {
			fmt.Fprintf(&text, ", bandwidth = %g", signal.Bandwidth)
		}
		text.WriteString(" }\n")
	}
	for _, d := range c.DACs {
		fmt.Fprintf(&text, "\n[dac.%q]\npreset = %q\nbus = %q\nfull_scale = %g\n", d.Name, strings.ToLower(d.Layout.Name), s.Buses[d.Name], d.FullScale)
	}
	text.WriteString("\n[controls]\n")
	for _, control := range c.Rules.Controls {
		wire := c.Wiring[control.Name]
		fmt.Fprintf(&text, "%s = { dac = %q, channel = %d, min = %g, max = %g, slew = %g, max_step = %g, park = %g }\n",
			control.Name, wire.DAC, wire.Channel, control.Min, control.Max, control.Slew, control.MaxStep, control.Park)
	}
	return text.String()
}
