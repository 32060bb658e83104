package durable

import "os"

// stride is how much a Stream lets pile up in memory before it sets the disk to work.
const stride = 1 << 20

// Stream is a new file that is written from start to end and then synced. The disk works
// while later bytes are still arriving, so that little is left for Sync to wait for.
type Stream struct {
	File             *os.File
	written, started int64
}

func (s *Stream) Write(p []byte) (total int, err error) {
	for len(p) > 0 && err == nil {
		var n int
		n, err = s.File.Write(p[:min(int64(len(p)), s.started+stride-s.written)])
		p, total, s.written = p[n:], total+n, s.written+int64(n)
		if s.written == s.started+stride {
			startWriteback(s.File, s.started, stride)
			s.started = s.written
		}
	}
	return total, err
}

// Sync makes all that was written durable.
func (s *Stream) Sync() error { return s.File.Sync() }

// Close releases the file.
func (s *Stream) Close() error { return s.File.Close() }
