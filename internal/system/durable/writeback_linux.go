//go:build linux && !arm

package durable

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteback is a hint. Any error of the disk is reported by the sync that follows.
func startWriteback(file *os.File, offset, length int64) {
	_ = unix.SyncFileRange(int(file.Fd()), offset, length, unix.SYNC_FILE_RANGE_WRITE)
}
