//go:build unix

package ledger

import (
	"path/filepath"
	"syscall"
)

// plainFile keeps a link from redirecting an open, and a pipe from blocking it.
const plainFile = syscall.O_NOFOLLOW | syscall.O_NONBLOCK

// inode returns 0 for a device that is not a file.
func inode(device string) uint64 {
	var status syscall.Stat_t
	if !filepath.IsAbs(device) || syscall.Stat(device, &status) != nil {
		return 0
	}
	return status.Ino
}
