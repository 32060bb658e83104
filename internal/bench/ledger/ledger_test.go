package ledger

import (
	"maps"
	"os"
	"runtime"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

func newPlace(t testing.TB) Place {
	dir, boot := notesDir, bootID
	t.Cleanup(func() { notesDir, bootID = dir, boot })
	notesDir = t.TempDir()
	reboot("first")
	return Place{Dir: t.TempDir(), Device: WriteFile(t, t.TempDir(), "port", ""), Part: "LTC1665", PowerOn: new(0)}
}

func reboot(id string) { bootID = func() string { return id } }

func save(t testing.TB, p Place, codes ...Codes) *Ledger {
	t.Helper()
	l, err := p.Open()
	Check(t, err)
	t.Cleanup(func() { l.file.Close() })
	for _, c := range codes {
		Check(t, l.Save(c))
	}
	return l
}

func expect(t *testing.T, p Place, want Codes, doubt string) {
	t.Helper()
	if got := p.Read(); !maps.Equal(got.Codes, want) || !strings.Contains(got.Doubt, doubt) {
		t.Errorf("remembered %+v, want %v and %q", got, want, doubt)
	}
}

func TestCodesOutliveTheProcess(t *testing.T) {
	p := newPlace(t)
	Check(t, save(t, p).Close())
	expect(t, p, nil, "first use")
	l := save(t, p, Codes{0: 100, 1: 200, 7: 255}, Codes{1: 3})
	expect(t, p, Codes{1: 3}, "cut short") // as after a kill
	Check(t, l.Close())
	expect(t, p, Codes{1: 3}, "")
	p.Part = "AD5308"
	expect(t, p, nil, "another part")
}

func TestOnlyPowerOnCodesOutliveAPossibleLossOfPower(t *testing.T) {
	for doubt, outage := range map[string]func(Place){
		"restarted": func(Place) { reboot("second") },
		"unplugged": func(p Place) { Check(t, os.Rename(WriteFile(t, t.TempDir(), "port", ""), p.Device)) },
	} {
		if runtime.GOOS == "windows" && doubt == "unplugged" {
			continue // its ports have no inodes
		}
		p := newPlace(t)
		Check(t, save(t, p, Codes{0: 0, 4: 249}).Close())
		outage(p)
		expect(t, p, Codes{0: 0}, doubt)
		if !maps.Equal(p.Read().Unless, Codes{4: 249}) {
			t.Errorf("%s: %+v", doubt, p.Read())
		}
		p.PowerOn = nil
		expect(t, p, nil, doubt)
		Check(t, save(t, p, Codes{4: 249}).Close())
		expect(t, p, Codes{4: 249}, "")
	}
}

func TestACrashOfTheComputerForgetsUnsyncedCodes(t *testing.T) {
	p := newPlace(t)
	save(t, p, Codes{0: 1}, Codes{0: 2})
	reboot("second")
	expect(t, p, nil, "went down")
}

func TestCodesThatAnotherUserChangedAreNotTrusted(t *testing.T) {
	mine := newPlace(t)
	theirs := mine
	theirs.Dir = t.TempDir() + "/a/longer/name"
	Check(t, save(t, mine, Codes{0: 10}).Close())
	Check(t, save(t, theirs, Codes{0: 200}).Close())
	expect(t, mine, nil, "longer")
	Check(t, save(t, mine, Codes{0: 11}).Close())
	expect(t, mine, Codes{0: 11}, "")
	expect(t, theirs, nil, "last driven by")
}

func TestDamageIsNeverACode(t *testing.T) {
	p := newPlace(t)
	Check(t, save(t, p, Codes{0: 123}).Close())
	whole, err := os.ReadFile(p.path())
	Check(t, err)
	for i := range whole {
		flipped := append([]byte{}, whole...)
		flipped[i] ^= 1
		for _, content := range [][]byte{flipped, whole[:i]} {
			Check(t, os.WriteFile(p.path(), content, 0o666))
			expect(t, p, nil, "damaged")
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(page{Device: "d", Codes: Codes{1: 2}}.encode())
	f.Fuzz(func(t *testing.T, content []byte) {
		if p, ok := decode(content); ok {
			if again, ok := decode(p.encode()); !ok || !maps.Equal(again.Codes, p.Codes) {
				t.Errorf("%+v came back as %+v", p, again)
			}
		}
	})
}

// BenchmarkRamp is what the memory adds to one ramp.
func BenchmarkRamp(b *testing.B) {
	l := save(b, newPlace(b), Codes{})
	for b.Loop() {
		Check(b, l.Save(Codes{0: 200, 1: 208, 2: 111, 3: 111}))
		Check(b, l.Save(Codes{0: 200, 1: 208, 2: 111, 3: 111, 4: 88, 5: 205}))
	}
}
