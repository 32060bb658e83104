package boltcheck

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"runtime/debug"
)

// Fault says what is wrong within a database. The caller adds the file's name and the cure.
type Fault string

func (f Fault) Error() string { return string(f) }

// Guarded calls use, and returns a Fault if bbolt panics or its memory map faults. A damaged file causes both.
func Guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = Fault(fmt.Sprintf("its pages cannot be followed: %v", cause))
		}
	}()
	return use()
}

// sealSize is the length of a record's checksum.
const sealSize = 4

func checksum(key, text []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, text)
}

// Seal returns a record as it is stored: its text, and the big-endian CRC-32 of its key and that text.
func Seal(key, text []byte) []byte {
	stored := append(make([]byte, 0, len(text)+sealSize), text...)
	return binary.BigEndian.AppendUint32(stored, checksum(key, text))
}

// Unseal returns the text of a stored record, and whether it passes its checksum.
func Unseal(key, stored []byte) (text []byte, sound bool) {
	end := len(stored) - sealSize
	if end < 0 || checksum(key, stored[:end]) != binary.BigEndian.Uint32(stored[end:]) {
		return nil, false
	}
	return stored[:end], true
}
