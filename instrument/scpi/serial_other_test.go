//go:build !unix

package scpi

import (
	"io"
	"testing"
)

func (*rig) serial(t testing.TB) (string, io.Closer) {
	t.Skip("this system has no ptys")
	return "", nil
}
