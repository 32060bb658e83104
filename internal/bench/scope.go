package bench

import (
	"cmp"
	"time"

	"acqd/instrument/scpi"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
	"acqd/internal/system/clock"
)

// ScopeName is the oscilloscope's name among a bench's instruments.
const ScopeName = "scope"

// ScopeConfig is the [scope] table.
type ScopeConfig struct {
	Resource, Dialect       string
	Bits                    int
	Timeout, AcquireTimeout time.Duration
	RangeSettle             time.Duration // after a change of scale or offset
}

func (c *Config) parseScope(table *tomlfile.Table) *ScopeConfig {
	scope := &ScopeConfig{
		Resource:       c.address(table, "resource", checkResource),
		Dialect:        table.Get("dialect").Choice("", scpi.Dialects()...),
		Bits:           int(table.Get("bits").Int(8, 8, 16)),
		Timeout:        parseTimeout(table, scpi.DefaultTimeout),
		AcquireTimeout: clock.Seconds(table.Get("acquire_timeout").Between(units.Second, 0, 0.01, 86400)),
		RangeSettle:    clock.Seconds(table.Get("range_settle").Between(units.Second, 0, 0, 60)),
	}
	if scope.Bits != 8 && scope.Bits != 16 {
		table.Get("bits").Failf("samples are transferred as 8 or 16 bits: give 16 for an ADC of more than 8")
	}
	return scope
}

const minLinkRate = 1000

// ScopeEmulation is the part of [simulate] that describes the emulated oscilloscope.
type ScopeEmulation struct {
	Model       string // "" for the dialect's usual one
	ScopeFaults []string
	LinkRate    float64 // bytes a second; 0 for no limit
	RealTime    bool    // an acquisition lasts as long as its record
	LeftOver    uint64  // seeds the state that a previous user has left; 0 for the reset state
}

func parseScopeEmulation(table *tomlfile.Table, overrides Overrides) ScopeEmulation {
	return ScopeEmulation{
		Model:    cmp.Or(overrides.Model, table.Get("model").Text("")),
		LinkRate: cmp.Or(overrides.LinkRate, table.Get("link_rate").Between(units.BytePerSecond, 0, minLinkRate, 1e12)),
		RealTime: table.Get("real_time").Bool(false) || overrides.RealTime,
		LeftOver: cmp.Or(overrides.LeftOver, uint64(table.Get("left_over").Int(0, 0, 1<<63-1))),
	}
}
