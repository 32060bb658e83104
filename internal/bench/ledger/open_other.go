//go:build !unix

package ledger

const plainFile = 0

func inode(string) uint64 { return 0 }
