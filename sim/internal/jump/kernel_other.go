//go:build !amd64

package jump

func bestKernel(int) kernel { return portableKernel }
