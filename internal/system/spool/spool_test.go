package spool

import (
	"bytes"
	"io"
	"os"
	"slices"
	"testing"
)

func TestBytesComeBackFromMemoryAndDisk(t *testing.T) {
	for _, size := range []int{100, 3 * sharedLimit} {
		dir, want := t.TempDir(), bytes.Repeat([]byte("0123456"), size/7)
		buffer := In(dir)
		for part := range slices.Chunk(want, 5000) {
			if _, err := buffer.Write(part); err != nil {
				t.Fatal(err)
			}
		}
		if got, err := io.ReadAll(io.NewSectionReader(buffer, 0, 1<<30)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%d of %d bytes came back: %v", len(got), len(want), err)
		}
		buffer.Close()
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("left %v, %v", left, err)
		}
	}
}
