package claim

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	. "acqd/internal/testkit"
)

func TestOneHolderAtATime(t *testing.T) {
	id := t.TempDir()
	first, err := Take(t.Context(), id)
	Check(t, err)
	if _, err = Take(t.Context(), id); !errors.Is(err, ErrHeld) {
		t.Fatalf("a second claim: %v", err)
	}
	if runtime.GOOS == "linux" {
		Fails(t, err, fmt.Sprintf("(process %d)", os.Getpid()))
	}
	other, err := Take(t.Context(), id+"/other")
	Check(t, err)
	Check(t, errors.Join(other.Close(), first.Close()))
	again, err := Take(t.Context(), id)
	Check(t, err)
	Check(t, again.Close())
}

func TestAPortHasOneID(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("ports are not files on Windows")
	}
	dir, byID := t.TempDir(), t.TempDir()
	first, second := WriteFile(t, dir, "ttyACM0", ""), WriteFile(t, dir, "ttyACM1", "")
	link, stable := filepath.Join(dir, "gates"), filepath.Join(byID, "usb-Pico_E66")
	Check(t, os.Symlink(first, link))
	if portID(link, byID) != portID(first, byID) || portID(first, byID) == portID(second, byID) {
		t.Error("a link and its port must share an ID, and two ports must not")
	}
	for _, plugged := range []string{first, second} {
		Check(t, os.Symlink(plugged, stable))
		if got := portID(plugged, byID); got != stable {
			t.Errorf("the bridge at %s is called %s", plugged, got)
		}
		Check(t, os.Remove(stable))
	}
}
