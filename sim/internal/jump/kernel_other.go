//go:build !amd64

package jump

func kernels(int) []kernel { return nil }
