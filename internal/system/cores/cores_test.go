package cores

import "testing"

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
