package instrument

import "golang.org/x/sys/unix"

// keepDTR has a port leave its DTR line high when it closes. Arduino-like boards restart when DTR rises, so then only
// the first opening after plugging in restarts them. The port is open until release is called.
// A failure is left for the proper opening to report.
func keepDTR(device string) (release func()) {
	descriptor, err := unix.Open(device, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return func() {}
	}
	if settings, err := unix.IoctlGetTermios(descriptor, unix.TCGETS); err == nil {
		settings.Cflag &^= unix.HUPCL
		_ = unix.IoctlSetTermios(descriptor, unix.TCSETS, settings) // the drivers notice a restart in any case
	}
	return func() { _ = unix.Close(descriptor) }
}
