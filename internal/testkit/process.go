package testkit

import (
	"os"
	"testing"
	"time"
)

// WithOwnState runs a package's tests so that none touches the user's remembered outputs.
func WithOwnState(m *testing.M) {
	state, err := os.MkdirTemp("", "acqd-test-state-")
	if err == nil {
		err = os.Setenv("ACQD_STATE_DIR", state)
	}
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(state)
	m.Run()
}

// Eventually waits for something that another process or goroutine does.
func Eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}
