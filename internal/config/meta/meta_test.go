package meta

import (
	"maps"
	"strings"
	"testing"

	"acqd/internal/config/tomlfile"
	"acqd/internal/testkit"
)

func read(text string) (map[string]string, error) {
	file, root, err := tomlfile.Parse("plan.toml", []byte(text))
	if err != nil {
		return nil, err
	}
	labels := Read(root.Get("meta"))
	return labels, file.Err()
}

func TestValuesStayAsTheyAreWritten(t *testing.T) {
	got, err := read("[meta]\nSample = \"A3 µ\"\nfield = 4.20\nwafer = 17\ncooled = 2027-01-04\nlid = true\n")
	testkit.Check(t, err)
	want := map[string]string{"sample": "A3 µ", "field": "4.20", "wafer": "17", "cooled": "2027-01-04", "lid": "true"}
	if !maps.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestBadLabelsAreRefused(t *testing.T) {
	for text, phrase := range map[string]string{
		"meta = 3": "expected a table", "[meta]\na = [1]": "plan.toml:2", "[meta.a]\nb = 1": "one value",
		"[meta]\n\"a=b\" = 1": "a key has", "[meta]\na = '" + strings.Repeat("x", 2001) + "'": "in a note",
	} {
		_, err := read(text)
		testkit.Fails(t, err, phrase)
	}
	for argument, phrase := range map[string]string{
		"a": "KEY=VALUE", "=a": "a key has", "B=2": "twice", "a=\xff": "UTF-8",
	} {
		_, err := Parse([]string{"b=1", argument})
		testkit.Fails(t, err, phrase)
	}
}

func TestLaterLabelsWin(t *testing.T) {
	flags, err := Parse([]string{"Sample = x=1, y=2"})
	testkit.Check(t, err)
	t.Setenv("ACQD_OPERATOR", "night shift")
	got := Merge(Operator(), map[string]string{"sample": "A3", "fridge": "B"}, nil, flags)
	if !maps.Equal(got, map[string]string{"operator": "night shift", "sample": "x=1, y=2", "fridge": "B"}) {
		t.Errorf("got %q", got)
	}
}

func FuzzLabels(f *testing.F) {
	f.Add("a = \"b\"")
	f.Add("İ=1")
	f.Fuzz(func(t *testing.T, text string) {
		if labels, err := read("[meta]\n" + text); err == nil {
			testkit.Check(t, Check(labels))
		}
		if labels, err := Parse([]string{text}); err == nil && len(labels) != 1 {
			t.Errorf("got %q", labels)
		}
	})
}
