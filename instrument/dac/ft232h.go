//go:build ft232h

package dac

import _ "periph.io/x/host/v3/ftdi" // registers each FT232H's port and pins

const withFT232H = true
