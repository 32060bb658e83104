//go:build unix

package store

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"go.etcd.io/bbolt"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// relink replaces a name in a run with a link to the same name in another folder.
func relink(t *testing.T, dir, name, elsewhere string) {
	path := filepath.Join(dir, name)
	Check(t, errors.Join(os.RemoveAll(path), os.Symlink(filepath.Join(elsewhere, name), path)))
}

// In each case the file outside is the very one that the run expects, so nothing but the refusal can fail the read.
func TestNothingOutsideTheFolderIsRead(t *testing.T) {
	outside := finished(t, 1)
	refused := func(dir, phrase string) {
		t.Helper()
		run := opened(t, dir)
		_, err := run.Detail(t.Context(), 0)
		Fails(t, err, phrase)
		equal(t, "problems", len(problemsOf(t, run)), 1)
	}
	for _, name := range []string{captureName(0), capturesName} {
		dir := copyOf(t, outside)
		relink(t, dir, name, outside)
		refused(dir, "is a link")
	}
	point := documentOf(t, opened(t, outside)).Points[0]
	for _, absolute := range []bool{true, false} {
		dir := copyOf(t, outside)
		point.Capture.File = filepath.Join(outside, captureName(0))
		if !absolute {
			point.Capture.File, _ = filepath.Rel(dir, point.Capture.File)
		}
		rewrite(t, dir, func(tx *bbolt.Tx) error { return put(tx, pointsBucket, numberKey(0), point) })
		refused(dir, "describes its capture wrongly")
	}
	dir := copyOf(t, outside)
	relink(t, dir, databaseName, outside)
	_, err := Open(dir)
	Fails(t, err, "run.db", "is a link")
}

func TestPipesDoNotHangAReader(t *testing.T) {
	dir := finished(t, 1)
	pipe := func(name string) {
		path := filepath.Join(dir, name)
		Check(t, errors.Join(os.Remove(path), syscall.Mkfifo(path, 0o666)))
	}
	pipe(captureName(0))
	pipe(indexName)
	equal(t, "problems", len(problemsOf(t, opened(t, dir))), 2)
	pipe(databaseName)
	_, err := Open(dir)
	Fails(t, err, "special file")
}

func TestNothingOutsideTheFolderIsWritten(t *testing.T) {
	outside := finished(t, 3)
	WriteFile(t, outside, reserveName, "precious")
	before := contents(t, outside)

	dir := finished(t, 1)
	for _, name := range []string{captureName(1), indexName, reserveName} {
		relink(t, dir, name, outside)
	}
	run, err := Options{}.OpenWritable(dir)
	Check(t, err)
	Check(t, stop(run, record.Running))
	extend(t, run, 2)
	Check(t, run.Close())

	relink(t, dir, capturesName, outside)
	_, err = Options{}.OpenWritable(dir)
	Fails(t, err, "captures", "is a link")
	equal(t, "the other folder", contents(t, outside), before)
}
