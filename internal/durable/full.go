package durable

import (
	"errors"
	"runtime"
	"syscall"
)

// IsFull reports whether an error comes from a disk or a quota that has no room left.
func IsFull(err error) bool {
	const handleDiskFull, diskFull = 39, 112 // Windows has its own numbers
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && (errno == syscall.ENOSPC || errno == syscall.EDQUOT || runtime.GOOS == "windows" && (errno == handleDiskFull || errno == diskFull))
}
