package scpi

import (
	"regexp"
	"slices"
)

// unsupported lists the models that look like a dialect's, and that it cannot drive.
var unsupported = []struct {
	dialect string
	model   *regexp.Regexp
	reason  string
}{
	{"rigol", regexp.MustCompile(`^(DS|MSO)[246]\d{3}`),
		"the DS2000, DS4000 and DS6000 have other memory depths, and hand out their memory by another procedure"},
	{"rigol", regexp.MustCompile(`^DS1\d{3}[A-E]`),
		"the DS1000B to DS1000E have an older command set, with no preamble"},
	{"tektronix", regexp.MustCompile(`^(TDS|TBS|TPS|THS)`),
		"the TDS, TBS and TPS have an older command set, without the channel offset or the record that acqd needs"},
	{"tektronix", regexp.MustCompile(`^(DSA|CSA)8\d{3}`), samplingOnly},
	{"infiniium", regexp.MustCompile(`^(86100|N10\d\d)`), samplingOnly},
	{"siglent", regexp.MustCompile(`^(SDS1\d{3}(C|D)|SDS2\d{3}$|SHS[18]\d\d\d?$)`),
		"the models before the X series have an older command set than the two that acqd speaks"},
	{"lecroy", regexp.MustCompile(`^T3DSO`), `the T3DSO is a Siglent design: set dialect = "siglent" in [scope]`},
	{"lecroy", regexp.MustCompile(`^(WAVEACE|WAVEJET|WJ\d|WA\d|LT\d|LC\d|93\d\d)`),
		"it lacks the automation commands of LeCroy's MAUI and X-Stream models"},
	{"rohde", regexp.MustCompile(`^(HMO|RTC|RTH)`), "the HMO, RTC and RTH have other commands for depth and data"},
}

const samplingOnly = "a sampling oscilloscope builds its trace from many triggers, so it cannot record noise"

// whyUnsupported returns the reason for which a family cannot drive a model, or "" if none is known.
func whyUnsupported(family, model string) string {
	for _, u := range unsupported {
		if u.dialect == family && u.model.MatchString(model) {
			return u.reason
		}
	}
	return ""
}

// adcRate is the highest rate at which some models really digitize, by their data sheets.
type adcRate struct {
	dialect string
	model   *regexp.Regexp
	rate    float64
}

// adcRates is for instruments that cannot be asked. The first match counts.
var adcRates = []adcRate{
	{"infiniivision", regexp.MustCompile(`X ?[12]\d{3}`), 2e9},
	{"infiniivision", regexp.MustCompile(`X ?[34]\d{3}`), 5e9},
	{"infiniivision", regexp.MustCompile(``), 20e9},
	{"infiniium", regexp.MustCompile(`^[EM]XR`), 16e9},
	{"infiniium", regexp.MustCompile(`^(DSO|MSO)(S|9\d{3}[AH])`), 20e9},
	{"tektronix", regexp.MustCompile(`^MSO[45]\d(\D|$)`), 6.25e9},
	{"tektronix", regexp.MustCompile(`^(MSO|LPD)6\d(\D|$)`), 50e9},
	{"rigol", regexp.MustCompile(`^(DS|MSO)1`), 1e9},
	{"rigol", regexp.MustCompile(`^DHO[89]`), 1.25e9},
	{"rigol", regexp.MustCompile(`^(DHO|HDO)1`), 2e9},
	{"rigol", regexp.MustCompile(`^(DHO|HDO|MHO)`), 4e9},
	{"rigol", regexp.MustCompile(`^MSO5`), 8e9},
	{"rigol", regexp.MustCompile(``), 20e9},
	{"siglent", regexp.MustCompile(`^SDS[128]`), 2e9},
	{"siglent", regexp.MustCompile(`^SDS3`), 4e9},
	{"siglent", regexp.MustCompile(`^SDS[56]`), 5e9},
	// Their "enhanced sample rate" of 10 GS/s is interpolated.
	{"lecroy", regexp.MustCompile(`^(HDO[468]\d{3}A|MDA8\d\dA)`), 2.5e9},
	{"lecroy", regexp.MustCompile(`^(WS|WAVESURFER)3`), 4e9},
	{"rohde", regexp.MustCompile(`^RTB`), 2.5e9},
	{"rohde", regexp.MustCompile(`^RT[MA]`), 5e9},
}

// highestRate returns a model's, or 0 if it is not listed.
func highestRate(family, model string) float64 {
	i := slices.IndexFunc(adcRates, func(r adcRate) bool { return r.dialect == family && r.model.MatchString(model) })
	if i < 0 {
		return 0
	}
	return adcRates[i].rate
}
