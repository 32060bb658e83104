package claim

import (
	"errors"
	"testing"
	"time"

	"github.com/creack/pty"

	. "acqd/internal/testkit"
)

func TestAPtyIsNotTheLastOneOfItsNumber(t *testing.T) {
	seen := map[string]bool{}
	for range 3 {
		near, far, err := pty.Open()
		Check(t, err)
		id := Instance(far.Name())
		time.Sleep(20 * time.Millisecond) // a file's times go by the kernel's tick
		_, err = far.WriteString("traffic")
		Check(t, err)
		if seen[id] || Instance(far.Name()) != id {
			t.Errorf("%s is %s after %v", id, Instance(far.Name()), seen)
		}
		seen[id] = true
		Check(t, errors.Join(near.Close(), far.Close()))
	}
}
