//go:build !ft232h

package dac

const withFT232H = false
