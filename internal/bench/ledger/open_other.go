//go:build !unix

package ledger

const plainFile = 0
