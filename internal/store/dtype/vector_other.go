//go:build !amd64

package dtype

func (Type) decodeVectors([]float64, []byte, float64, float64) int { return 0 }
