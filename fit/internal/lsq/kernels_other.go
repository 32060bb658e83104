//go:build !amd64

package lsq

import "gonum.org/v1/gonum/floats"

const hasFused = false

func fusedDot(x, y []float64) float64 { return floats.Dot(x, y) }

func fusedAddScaled(dst []float64, by float64, x []float64) { floats.AddScaled(dst, by, x) }
