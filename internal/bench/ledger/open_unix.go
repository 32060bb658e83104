//go:build unix

package ledger

import "syscall"

// plainFile keeps a link from redirecting an open, and a pipe from blocking it.
const plainFile = syscall.O_NOFOLLOW | syscall.O_NONBLOCK
