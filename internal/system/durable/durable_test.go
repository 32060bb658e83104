package durable

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"

	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

func expect(t *testing.T, path, want string, files int) {
	t.Helper()
	got, err := os.ReadFile(path)
	Check(t, err)
	entries, err := os.ReadDir(filepath.Dir(path))
	Check(t, err)
	if string(got) != want || len(entries) != files {
		t.Errorf("%q among %d files, want %q among %d", got, len(entries), want, files)
	}
}

func TestWriteReplacesWholeOrNotAtAll(t *testing.T) {
	path := WriteFile(t, t.TempDir(), "file", "old")
	Fails(t, Write(path, 0o666, func(file *os.File) error {
		_, err := file.WriteString("half")
		expect(t, path, "old", 2)
		return errors.Join(err, syscall.ENOSPC)
	}), syscall.ENOSPC.Error())
	expect(t, path, "old", 1)
	Check(t, WriteBytes(path, 0o600, []byte("new")))
	expect(t, path, "new", 1)
	if stat, _ := os.Stat(path); runtime.GOOS != "windows" && stat.Mode() != 0o600 {
		t.Errorf("mode %v", stat.Mode())
	}
}

func TestWriteKeepsALink(t *testing.T) {
	target, link := WriteFile(t, t.TempDir(), "target", "old"), filepath.Join(t.TempDir(), "link")
	if os.Symlink(target, link) != nil {
		t.Skip("this user cannot make links")
	}
	Check(t, WriteBytes(link, 0o666, []byte("new")))
	expect(t, target, "new", 1)
}

func TestWriteRefusesBadPlaces(t *testing.T) {
	dir := t.TempDir()
	for path, phrase := range map[string]string{
		dir: "not a regular file", filepath.Join(dir, "absent", "file"): "check that its folder exists",
	} {
		err := WriteBytes(path, 0o666, nil)
		Fails(t, err, path, phrase)
		if !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}

func TestOnlyOldTemporaryFilesAreRemoved(t *testing.T) {
	dir, past := t.TempDir(), time.Now().Add(-2*time.Hour)
	old, kept := WriteFile(t, dir, tempPrefix+"old", ""), WriteFile(t, dir, "data", "kept")
	WriteFile(t, dir, tempPrefix+"growing", "")
	Check(t, errors.Join(os.Chtimes(old, past, past), os.Chtimes(kept, past, past)))
	RemoveTemporary(dir)
	expect(t, kept, "kept", 2)
	if _, err := os.Stat(old); err == nil {
		t.Error("the old file stays")
	}
}

func TestFoldersThatDoNotExistYet(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a", "b")
	if free, err := FreeSpace(dir); err != nil || free <= 0 {
		t.Errorf("%d bytes free: %v", free, err)
	}
	Check(t, errors.Join(MakeDir(dir, 0o777), MakeDir(dir, 0o777)))
	if MakeDir(WriteFile(t, dir, "file", ""), 0o777) == nil {
		t.Error("a file passes for a folder")
	}
}

func TestStreamKeepsEveryByte(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "stream"))
	Check(t, err)
	stream, random := &Stream{File: file}, rand.NewChaCha8([32]byte{})
	var want []byte
	for _, size := range []int{0, 1, stride - 1, stride, 2*stride + 5, 7} {
		piece := make([]byte, size)
		_, _ = random.Read(piece)
		if n, err := stream.Write(piece); n != size || err != nil {
			t.Fatalf("wrote %d of %d: %v", n, size, err)
		}
		want = append(want, piece...)
	}
	Check(t, errors.Join(stream.Sync(), stream.Close()))
	if got, err := os.ReadFile(file.Name()); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the file differs: %v", err)
	}
	if _, err := stream.Write([]byte{1}); err == nil {
		t.Error("a failed write passes")
	}
}

func TestIsFull(t *testing.T) {
	wrapped := func(errno syscall.Errno) error {
		return fmt.Errorf("point 3: %w", &fs.PathError{Op: "write", Err: errno})
	}
	for err, want := range map[error]bool{
		wrapped(syscall.ENOSPC): true, wrapped(syscall.EDQUOT): true, wrapped(syscall.EIO): false, nil: false,
		errors.Join(wrapped(syscall.EPIPE), wrapped(syscall.ENOSPC)): true,
	} {
		if IsFull(err) != want {
			t.Errorf("IsFull(%v) is not %v", err, want)
		}
	}
}
