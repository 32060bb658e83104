package cores

import (
	"fmt"
	"strings"
	"testing"
)

func TestABenchTakesOneProcessorWhileItIsOpen(t *testing.T) {
	before := Count()
	release := Reserve()
	during := Count()
	release()
	release()
	if during != max(1, before-1) || Count() != before {
		t.Errorf("%d processors, then %d, then %d", before, during, Count())
	}
}

func TestSplitVisitsEachIndexOnce(t *testing.T) {
	for n := range 9 {
		visits := make([]int, n)
		Split(n, func(i int) { visits[i]++ })
		for i, count := range visits {
			if count != 1 {
				t.Errorf("index %d of %d was visited %d times", i, n, count)
			}
		}
	}
}

func TestAPanicReachesTheCallerWithItsStack(t *testing.T) {
	defer func() {
		if text := fmt.Sprint(recover()); !strings.Contains(text, "index 3") ||
			!strings.Contains(text, "cores_test.go") {
			t.Errorf("recovered %q", text)
		}
	}()
	Split(8, func(i int) {
		if i == 3 {
			panic("index 3")
		}
	})
}

func TestAPanicEndsTheOthersAndOutranksTheirErrors(t *testing.T) {
	group, ctx := NewGroup(t.Context())
	group.Go(func() error { panic("broken") })
	group.Go(func() error {
		<-ctx.Done()
		return ctx.Err()
	})
	defer func() {
		if recover() == nil {
			t.Error("Wait did not panic")
		}
	}()
	_ = group.Wait()
}
