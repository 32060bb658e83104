package capturefile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

// addTopChannel adds the n'th of count channels, from column i.
func (t *table) addTopChannel(h header, i int, name, unit string, n, count int) error {
	says := func(key string, prefixes ...string) bool {
		value, _ := h.ofChannel(n, count, key)
		return slices.ContainsFunc(prefixes, func(prefix string) bool {
			return strings.HasPrefix(textfile.Key(value), prefix)
		})
	}
	format, assumed := t.file.Format, t.file.options.Unit
	stated, matched := h.ofChannel(n, count, "verticalunits", "verticalunit", "yunits")
	if _, prefixes := h.perChannel("verticalscale", "verticalunits"); name == "" && len(prefixes) == count {
		name = prefixes[n]
	}
	if source, _ := h.ofChannel(n, count, "source"); format == gwInstekCSV {
		name = source
	}
	if all, _ := h.ofChannel(n, count, "units", "unit"); stated == "" { // OWON's "Units:(mV)"
		if u, _ := parseUnit(strings.Trim(all, "()[]")); u.symbol == volts {
			stated = strings.Trim(all, "()[]")
		}
	}
	statedUnit, known := parseUnit(stated)
	leftEmpty := unit == "" && stated == "" && h.units.cells != nil && textfile.Key(h.units.cell(i)) == "" &&
		!signalName.MatchString(textfile.Key(name))
	switch {
	case logicBus.MatchString(name), logicName.MatchString(name) && (format != plainCSV || unit == "" && n > 0),
		says("waveformtype", "digital"), leftEmpty && format == rigolCSV:
		unit = logic
	case leftEmpty && format == picoCSV, unit == "" && stated == "" && notVolts.MatchString(name):
		unit = cmp.Or(assumed, unknownUnit)
	case unit == "" && stated == "" && (format == lecroyCSV || format == rohdeCSV):
		unit = cmp.Or(assumed, volts)
	case known && statedUnit.symbol != volts: // Siglent's row of units can say Volt all the same
		unit = stated
	}
	var scale scaling
	if t.surveys[i].isWhole() {
		scale = t.scaling(h, n, count)
	}
	c, err := t.addScaledChannel(i, cmp.Or(name, fmt.Sprint("v", n+1)), cmp.Or(unit, stated), scale)
	if err != nil {
		return err
	}
	interval, _ := h.ofChannel(n, count, "sampleinterval", "samplingperiod")
	c.exclude(unit == "" && !matched, "its header gives several units, and not one for each channel")
	c.exclude(says("pointformat", "env") || says("acquisitionmode", "env", "peak"), isEnvelope)
	c.exclude(says("waveformtype", "iq") || h.has("iqcenterfrequency"), isIQ)
	c.exclude(says("waveformtype", "codes"), "it holds raw converter codes")
	c.exclude((format == tektronixMSO || format == labVIEW || format == gwInstekCSV) && interval != "" &&
		settingNumber(interval, "") != t.interval, hasOwnInterval)
	if says("acquisitionmode", "average") || h.isInfiniium() && says("type", "average") {
		t.file.notef(isAveraged)
	}
	return nil
}

// scaling returns what the header says about the codes of the n'th of count channels.
func (t *table) scaling(h header, n, count int) scaling {
	s := findScaling(func(keys ...string) float64 {
		value, _ := h.ofChannel(n, count, keys...)
		_, unit := h.setting(keys...)
		return signedNumber(value, unit)
	})
	switch t.file.Format {
	case gwInstekCSV:
		return gwInstekScaling(h, s.perDivision)
	case keysightCSV: // an Infiniium states YInc above volts
		return scaling{}
	}
	return s
}

// addScaledChannel is addChannel for a column that may hold converter codes. One in mV does not.
func (t *table) addScaledChannel(i int, name, unit string, s scaling) (*Channel, error) {
	var scaled Channel
	u, _ := parseUnit(unit)
	if u.power == 0 && (unit == "" || u.symbol == volts || namesCodes(unit)) {
		t.columns[i].codes = t.file.scaleCodes(&scaled, t.surveys[i], s)
	}
	if t.columns[i].codes {
		unit = volts
	}
	c, err := t.addChannel(i, name, unit)
	if err != nil {
		return nil, err
	}
	if t.columns[i].codes {
		c.Scale, c.Offset = scaled.Scale, scaled.Offset
	}
	c.Unusable = scaled.Unusable
	return c, nil
}
