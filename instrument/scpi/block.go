package scpi

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// maxBlockPrefix bounds the text, such as an echoed header, that may precede a block's '#'.
const maxBlockPrefix = 1024

// indefinite is the length of a block that does not state one.
const indefinite = -1

// readBlockHeader reads up to a block's first byte of data, and returns its length.
func readBlockHeader(r *bufio.Reader) (int64, error) {
	var prefix []byte
	for {
		b, err := r.ReadByte()
		if err != nil {
			return 0, err
		}
		if b == '#' {
			break
		}
		prefix = append(prefix, b)
		if text := strings.TrimSpace(string(prefix)); len(prefix) > maxBlockPrefix || b == '\n' && text != "" {
			return 0, fmt.Errorf("the answer %.60q is not a binary block", text)
		}
	}
	form, err := r.ReadByte()
	if err != nil || form == '0' {
		return indefinite, err
	}
	var digits []byte
	if form == '(' {
		digits, err = r.ReadSlice(')')
		digits = digits[:max(0, len(digits)-1)]
	} else if count, notHex := strconv.ParseUint(string(form), 16, 8); notHex == nil {
		digits = make([]byte, count)
		_, err = io.ReadFull(r, digits)
	}
	if err != nil {
		return 0, err
	}
	length, err := strconv.ParseUint(string(digits), 10, 62)
	if err != nil {
		return 0, fmt.Errorf("the block header %.30q has no length", "#"+string(form)+string(digits))
	}
	return int64(length), nil
}

// copyBlock streams a block of up to size bytes, and returns how many it held. A block that states no length holds
// size.
func copyBlock(w io.Writer, r *bufio.Reader, size int64, whole bool) (int64, error) {
	length, err := readBlockHeader(r)
	switch {
	case err != nil:
		return 0, err
	case length == indefinite:
		length = size
	case length == 0:
		return 0, errors.New("the record is empty: it was read too early, or is shorter than was granted")
	case length > size || whole && length < size:
		return 0, fmt.Errorf("the record has %d bytes where %d were expected, so it is not used", length, size)
	}
	return length, copyCounted(w, r, length)
}

// copyCounted reads by count, as the data may hold any byte.
func copyCounted(w io.Writer, r *bufio.Reader, size int64) error {
	for left := size; left > 0; {
		if _, err := r.Peek(1); err != nil {
			if errors.Is(err, io.EOF) {
				err = io.ErrUnexpectedEOF
			}
			return fmt.Errorf("the record broke off after %d of %d bytes: %w", size-left, size, err)
		}
		piece, _ := r.Peek(int(min(left, int64(r.Buffered()))))
		if _, err := w.Write(piece); err != nil {
			return err
		}
		discarded, _ := r.Discard(len(piece)) // they are buffered, so this cannot fail
		left -= int64(discarded)
	}
	return nil
}
