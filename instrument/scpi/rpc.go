package scpi

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"acqd/instrument"
)

const lastFragment = 1 << 31

// rpcClient makes ONC RPC calls over TCP. Replies are read as streams, so their size costs no memory.
type rpcClient struct {
	instrument.Link
	in               *bufio.Reader
	program, version uint32
	xid              uint32
	left             uint64 // of the fragment being read
	more             bool   // fragments of this record
}

func newRPCClient(conn instrument.Link, program, version uint32) *rpcClient {
	return &rpcClient{Link: conn, in: bufio.NewReader(conn), program: program, version: version}
}

var errRecordEnded = errors.New("an RPC reply is cut short")

// readRecord reads from the current record, across its fragments.
func (c *rpcClient) readRecord(p []byte) (int, error) {
	for c.left == 0 {
		if !c.more {
			return 0, errRecordEnded
		}
		var mark [4]byte
		if _, err := io.ReadFull(c.in, mark[:]); err != nil {
			return 0, err
		}
		word := binary.BigEndian.Uint32(mark[:])
		c.left = uint64(word &^ lastFragment)
		c.more = word&lastFragment == 0
	}
	return readPayload(c.in, p, &c.left)
}

func (c *rpcClient) skipRecord() error {
	if c.left == 0 && !c.more {
		return nil
	}
	if _, err := io.Copy(io.Discard, readerFunc(c.readRecord)); !errors.Is(err, errRecordEnded) {
		return errors.Join(err, io.ErrUnexpectedEOF)
	}
	return nil
}

func (c *rpcClient) words(count int) ([]uint32, error) {
	words := make([]uint32, count)
	return words, binary.Read(readerFunc(c.readRecord), binary.BigEndian, words)
}

// call sends the arguments, and the opaque data unless it is nil. It returns the first words of the results.
func (c *rpcClient) call(procedure uint32, arguments []uint32, opaque []byte, results int) ([]uint32, error) {
	if err := c.skipRecord(); err != nil {
		return nil, err
	}
	c.xid++
	var message []byte
	for _, word := range append([]uint32{0, c.xid, 0, 2, c.program, c.version, procedure, 0, 0, 0, 0}, arguments...) {
		message = binary.BigEndian.AppendUint32(message, word)
	}
	if opaque != nil {
		message = append(binary.BigEndian.AppendUint32(message, uint32(len(opaque))), opaque...)
		message = append(message, make([]byte, -len(opaque)&3)...)
	}
	binary.BigEndian.PutUint32(message, lastFragment|uint32(len(message)-4))
	if _, err := c.Write(message); err != nil {
		return nil, err
	}
	if err := c.awaitReply(); err != nil {
		return nil, err
	}
	return c.words(results)
}

// awaitReply reads up to the results of the last call. Replies to earlier ones are passed over.
func (c *rpcClient) awaitReply() error {
	for {
		c.more = true
		head, err := c.words(3) // xid, 1 for a reply, 0 for accepted
		switch {
		case err != nil:
			return err
		case head[1] != 1:
			return errors.New("the answer is not an RPC reply")
		case head[0] == c.xid && head[2] != 0:
			return errors.New("the RPC call was denied")
		case head[0] == c.xid:
			return c.readStatus()
		}
		if err := c.skipRecord(); err != nil {
			return err
		}
	}
}

func (c *rpcClient) readStatus() error {
	const maxVerifier = 400
	verifier, err := c.words(2)
	if err != nil {
		return err
	}
	if verifier[1] > maxVerifier {
		return errors.New("the RPC reply has an oversize verifier")
	}
	rest, err := c.words(int(verifier[1]+3)/4 + 1)
	if err != nil {
		return err
	}
	if status := rest[len(rest)-1]; status != 0 {
		return fmt.Errorf("RPC program %d refuses the call with status %d", c.program, status)
	}
	return nil
}
