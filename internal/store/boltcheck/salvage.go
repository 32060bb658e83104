package boltcheck

import "io"

// Salvage calls found with every sealed record that passes its checksum, wherever in a damaged file it lies. It follows
// no pointer between pages, so it does not know a record's bucket, and it also finds old versions in freed pages.
func Salvage(file io.ReaderAt, size int64, found func(key, text []byte) error) error {
	const leastPage, largestPage = 4096, 65536
	header := make(page, headerSize)
	for at := int64(2 * leastPage); at+leastPage <= size; at += leastPage {
		if _, err := file.ReadAt(header, at); err != nil || header.kind() != leafPage {
			continue // a bad sector costs only its own page
		}
		// A page begins with its number, which gives the size of a page on the computer that wrote it.
		id := order.Uint64(header)
		if id < 2 || uint64(at)%id != 0 || uint64(at)/id < leastPage || uint64(at)/id > largestPage {
			continue
		}
		const largestRead = 1 << 30
		length := (int64(order.Uint32(header[12:])) + 1) * (at / int64(id))
		p := make(page, min(length, size-at, largestRead))
		_, _ = file.ReadAt(p, at) // what is not read fails its checksum
		if err := salvageLeaf(p, true, found); err != nil {
			return err
		}
	}
	return nil
}

func salvageLeaf(p page, mayHoldBuckets bool, found func(key, text []byte) error) error {
	if !p.is(leafPage) {
		return nil
	}
	for i := range p.count() {
		key, value, isBucket, inBounds := p.leafElement(i)
		var err error
		if text, sound := Unseal(key, value); inBounds && sound && len(key) > 0 {
			err = found(key, text)
		} else if isBucket && mayHoldBuckets && len(value) > bucketSize {
			err = salvageLeaf(value[bucketSize:], false, found)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
