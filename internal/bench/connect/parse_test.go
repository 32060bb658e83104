package connect_test

import (
	"strings"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	. "acqd/internal/testkit"
)

func mustParse(t testing.TB, text string, replacements ...string) *bench.Config {
	t.Helper()
	text = strings.NewReplacer(replacements...).Replace(text)
	config, err := bench.Parse(configfile.File{Name: "bench.toml", Text: text}, configfile.Shipped)
	Check(t, err)
	return config
}

func TestMain(m *testing.M) { WithOwnState(m) }
