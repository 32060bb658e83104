//go:build !linux

package instrument

// keepDTR does nothing: only Linux keeps a port's settings, and its DTR line, from one opening to the next.
func keepDTR(string) (release func()) { return func() {} }
