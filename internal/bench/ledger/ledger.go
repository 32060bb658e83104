// Package ledger remembers the codes of one physical DAC between processes. Whatever goes wrong with
// the file, the process or the computer, a code is afterwards either right or unknown.
//
// A ramp costs two small writes in place, and no sync. Instead the file is marked as in use, durably, before the first
// move. If the computer has restarted since and the mark is still there, later writes may be lost, so nothing is known.
package ledger

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"acqd/internal/bench/claim"
	"acqd/internal/system/durable"
)

// Codes gives the known code of each channel.
type Codes map[int]int

// Place says which DAC is meant, and where its file is.
type Place struct {
	Dir    string
	Device string // the ID of its port
	Part   string // what its codes mean; codes that were written to another part are not known
	// PowerOn is its code at power-on, or nil if it has none. Only that code is still known after it may have lost
	// power.
	PowerOn *int
}

// Entry is what is remembered.
type Entry struct {
	Codes  Codes
	Doubt  string // why a channel that Codes lacks is not known
	Unless Codes  // those that are right unless it has lost power, when that is the Doubt
	Bridge Bridge
}

// Bridge is what has been found out about a DAC's bridge, and cannot be asked for without harm.
type Bridge struct {
	Vetted   bool `json:"vetted,omitempty"`   // it is a model that can drive the part
	Restarts bool `json:"restarts,omitempty"` // when its port opens, and gives no sign of it
}

// page is the file's first line. The second is its CRC-32, and anything after that is left over from a longer page.
type page struct {
	Device string `json:"device"`
	Part   string `json:"part"`
	Codes  Codes  `json:"codes"`
	Boot   string `json:"boot"` // "" if the system has no ID for a boot, and then every write is synced
	Plug   uint64 `json:"plug"` // the inode of its port, which is new each time that it is plugged in; 0 for none
	InUse  bool   `json:"in_use"`
	Bridge Bridge `json:"bridge,omitzero"`
}

const maxFile = 1 << 20

var bootID = sync.OnceValue(func() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // only Linux has it
	return strings.TrimSpace(string(id))
})

func (p Place) path() string { return filepath.Join(p.Dir, claim.Key(p.Device)+".state") }

func (p page) encode() []byte {
	line, _ := json.Marshal(p) // it holds only strings and integers
	return fmt.Appendf(line, "\n%08x\n", crc32.ChecksumIEEE(line))
}

func decode(content []byte) (p page, ok bool) {
	line, rest, _ := bytes.Cut(content, []byte("\n"))
	return p, bytes.HasPrefix(rest, fmt.Appendf(nil, "%08x\n", crc32.ChecksumIEEE(line))) &&
		json.Unmarshal(line, &p) == nil
}

func readSmall(path string) ([]byte, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|plainFile, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxFile))
}

// Read returns what is remembered. It needs no claim on the DAC.
func (p Place) Read() Entry {
	content, err := readSmall(p.path())
	found, ok := decode(content)
	if err == nil && !ok { // it may have been read in mid-write
		content, err = readSmall(p.path())
		found, ok = decode(content)
	}
	entry := Entry{Codes: Codes{}}
	restarted := found.Boot != bootID()
	switch other := p.otherKeeper(); {
	case errors.Is(err, fs.ErrNotExist):
		entry.Doubt = "this is its first use, or its codes are kept in another folder than " + p.Dir
	case err != nil:
		entry.Doubt = err.Error()
	case !ok:
		entry.Doubt = p.path() + " is damaged"
	case other != "":
		entry.Doubt = fmt.Sprintf("it was last driven by an acqd that keeps its codes in %.200q", other)
	case found.Part != p.Part || found.Device != p.Device:
		entry.Doubt = "it was last driven as another part"
	case found.InUse && restarted && found.Boot != "":
		entry.Doubt = "the computer went down while it was in use"
	case restarted:
		return p.afterOutage(found.Codes, "the computer has restarted, and it may have lost power too")
	case found.Plug != inode(p.Device):
		return p.afterOutage(found.Codes, "its port has been unplugged, and it may have lost power")
	default:
		maps.Copy(entry.Codes, found.Codes)
		entry.Bridge = found.Bridge
		entry.Doubt = "a ramp was cut short, a write failed, or the channel was never used"
	}
	return entry
}

// afterOutage keeps the codes that are right whether or not the power was lost.
func (p Place) afterOutage(codes Codes, doubt string) Entry {
	entry := Entry{Codes: Codes{}, Doubt: doubt, Unless: Codes{}}
	for channel, code := range codes {
		if p.PowerOn != nil && code == *p.PowerOn {
			entry.Codes[channel] = code
		} else {
			entry.Unless[channel] = code
		}
	}
	return entry
}

// Ledger writes a DAC's file. Its owner must hold the claim on that DAC.
type Ledger struct {
	// Bridge is written along with the codes.
	Bridge Bridge

	place Place
	plug  uint64
	file  *os.File
	last  page // InUse once the mark is durable
}

// Open makes sure that the file can be written, and changes nothing that is remembered.
func (p Place) Open() (*Ledger, error) {
	err := os.MkdirAll(p.Dir, 0o777)
	var file *os.File
	if err == nil {
		file, err = os.OpenFile(p.path(), os.O_RDWR|plainFile, 0)
		if errors.Is(err, fs.ErrNotExist) {
			err = nil // the first Save makes it
		}
	}
	if err != nil {
		return nil, unwritable(err)
	}
	return &Ledger{place: p, plug: inode(p.Device), file: file}, nil
}

func unwritable(err error) error {
	return fmt.Errorf("%w: make room, or set ACQD_STATE_DIR to a folder that you can write to", err)
}

// Save replaces what is remembered. If it cannot, it forgets everything, which is safe too; only if that fails is it an
// error.
func (l *Ledger) Save(codes Codes) error {
	if l.last.InUse && l.last.Bridge == l.Bridge && maps.Equal(codes, l.last.Codes) {
		return nil
	}
	next := page{l.place.Device, l.place.Part, maps.Clone(codes), bootID(), l.plug, true, l.Bridge}
	first := !l.last.InUse
	l.last = page{}
	err := l.write(next, first || next.Boot == "")
	if err == nil {
		l.last = next
	} else if l.file == nil || errors.Join(l.file.Truncate(0), l.file.Sync()) != nil {
		return unwritable(err)
	}
	if first {
		l.place.becomeKeeper()
	}
	return nil
}

func (l *Ledger) write(p page, sync bool) (err error) {
	if l.file == nil {
		if l.file, err = os.OpenFile(l.place.path(), os.O_RDWR|os.O_CREATE|plainFile, 0o666); err != nil {
			return err
		}
		if err := durable.SyncDir(l.place.Dir); err != nil {
			return err
		}
	}
	if _, err := l.file.WriteAt(p.encode(), 0); err != nil || !sync {
		return err
	}
	return l.file.Sync()
}

// Close makes the last codes durable.
func (l *Ledger) Close() (err error) {
	if l.last.InUse {
		l.last.InUse = false
		err = l.write(l.last, true)
	}
	if l.file != nil {
		err = errors.Join(err, l.file.Close())
	}
	return err
}
