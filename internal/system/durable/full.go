package durable

import (
	"errors"
	"runtime"
	"syscall"
)

// IsFull reports whether an error comes from a disk or a quota that has no room left.
func IsFull(err error) bool {
	const handleDiskFull, diskFull syscall.Errno = 39, 112 // Windows has its own numbers
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) ||
		runtime.GOOS == "windows" && (errors.Is(err, handleDiskFull) || errors.Is(err, diskFull))
}
