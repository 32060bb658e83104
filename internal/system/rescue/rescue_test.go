package rescue

import (
	"slices"
	"testing"
)

func TestAPanicParksTheLatestFirstAndGoesOn(t *testing.T) {
	var parked []string
	defer Register(func() { parked = append(parked, "daemon") })()
	defer Register(func() { panic("parking has a bug too") })()
	defer Register(func() { parked = append(parked, "run") })()
	Register(func() { parked = append(parked, "closed bench") })()

	func() { defer OnPanic() }()
	if len(parked) > 0 {
		t.Fatalf("with no panic it parked %v", parked)
	}
	defer func() {
		if cause := recover(); cause != "a bug" || !slices.Equal(parked, []string{"run", "daemon"}) {
			t.Errorf("the panic went on as %v, after parking %v", cause, parked)
		}
	}()
	defer OnPanic()
	panic("a bug")
}
