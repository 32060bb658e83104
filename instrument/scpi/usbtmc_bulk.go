package scpi

import (
	"encoding/binary"
	"fmt"
	"io"
)

// bulkTMC frames USBTMC messages itself, over the two bulk endpoints. It is for Rigol's DS1000Z, which ends the first
// transfer of an answer after 52 bytes and sends the rest with no header. The kernel's own read stops there, and
// asking again restarts the answer. So an answer is asked for once, and then read for as long as it is wanted.
type bulkTMC struct {
	endpoints io.ReadWriteCloser // each Read is one transfer
	tag       byte
	asked     bool // for the answer to the last message
	left      int  // of the size that the answer's header stated
	held      []byte
	transfer  []byte
}

const (
	tmcHeaderSize = 12
	tmcMessageOut = 1
	tmcMessageIn  = 2
	tmcRequest    = 1 << 20 // bytes; more than the longest chunk
)

func newBulkTMC(endpoints io.ReadWriteCloser) *bulkTMC {
	return &bulkTMC{endpoints: endpoints, transfer: make([]byte, readBuffer)}
}

func (b *bulkTMC) put(kind byte, size int, attributes byte, payload []byte) error {
	b.tag = b.tag%255 + 1
	packet := binary.LittleEndian.AppendUint32([]byte{kind, b.tag, ^b.tag, 0}, uint32(size))
	packet = append(packet, attributes, 0, 0, 0)
	packet = append(packet, payload...)
	packet = append(packet, make([]byte, -len(payload)&3)...)
	_, err := b.endpoints.Write(packet)
	return err
}

func (b *bulkTMC) Write(message []byte) (int, error) {
	const endOfMessage = 1
	b.asked, b.held = false, nil
	if err := b.put(tmcMessageOut, len(message), endOfMessage, message); err != nil {
		return 0, err
	}
	return len(message), nil
}

func (b *bulkTMC) Read(p []byte) (int, error) {
	if len(b.held) == 0 {
		if err := b.receive(); err != nil {
			return 0, err
		}
	}
	n := copy(p, b.held)
	b.held = b.held[n:]
	return n, nil
}

func (b *bulkTMC) receive() error {
	if !b.asked {
		if err := b.put(tmcMessageIn, tmcRequest, 0, nil); err != nil {
			return err
		}
	}
	n, err := b.endpoints.Read(b.transfer)
	// An empty transfer can be left over from the last answer.
	if err == nil && n == 0 {
		n, err = b.endpoints.Read(b.transfer)
	}
	if err != nil {
		return err
	}
	data := b.transfer[:n]
	if !b.asked {
		if n < tmcHeaderSize || data[0] != tmcMessageIn || data[1] != b.tag {
			return fmt.Errorf("% .12x is not the USBTMC header that was due", data)
		}
		b.asked = true
		b.left = int(min(binary.LittleEndian.Uint32(data[4:]), tmcRequest))
		data = data[tmcHeaderSize:]
	}
	// Up to three bytes beyond the stated size are padding. More mean that the size was understated.
	if excess := len(data) - b.left; b.left > 0 && excess > 0 && excess < 4 {
		data = data[:b.left]
	}
	b.left -= len(data)
	b.held = data
	return nil
}

func (b *bulkTMC) ended() bool  { return b.left <= 0 && len(b.held) == 0 }
func (b *bulkTMC) Close() error { return b.endpoints.Close() }
