package instrument

import (
	"io"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	. "acqd/internal/testkit"
)

// A pty has no DTR line, but it keeps the setting that governs it.
func TestOpeningAPortKeepsItsDTRHighAndItsBacklog(t *testing.T) {
	master, slave, err := pty.Open()
	Check(t, err)
	defer master.Close()
	defer slave.Close()
	settings, err := unix.IoctlGetTermios(int(slave.Fd()), unix.TCGETS)
	Check(t, err)
	settings.Cflag |= unix.HUPCL
	settings.Lflag &^= unix.ICANON | unix.ECHO
	Check(t, unix.IoctlSetTermios(int(slave.Fd()), unix.TCSETS, settings))
	_, err = master.WriteString("starting")
	Check(t, err)

	link, err := SerialWithBacklog(slave.Name(), 115200)(t.Context())
	Check(t, err)
	_, err = io.ReadFull(Bind(t.Context(), link, time.Minute), make([]byte, len("starting")))
	Check(t, err)
	Check(t, link.Close())
	settings, err = unix.IoctlGetTermios(int(slave.Fd()), unix.TCGETS)
	if err != nil || settings.Cflag&unix.HUPCL != 0 {
		t.Errorf("closing would drop DTR (%v)", err)
	}
}
