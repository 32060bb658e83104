package lease

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Holder is the content of a lease's file.
type Holder struct {
	Host     string    `json:"host"`
	PID      int       `json:"pid"`
	Renewed  time.Time `json:"renewed"`  // by the holder's clock
	Progress int64     `json:"progress"` // such as the points of a run

	Boot    string `json:"boot"`    // Linux's id of this start of the computer, which its containers share
	System  string `json:"system"`  // equal for processes that see each other's ids
	Started string `json:"started"` // tells the process from a later one with its id
	Path    string `json:"path"`    // tells the file from a copy
	Token   string `json:"token"`   // tells the lease from any other
}

// here describes this process.
var here = sync.OnceValue(func() Holder {
	// What a system does not tell stays empty.
	host, _ := os.Hostname()
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	h := Holder{Host: host, PID: os.Getpid(), Boot: string(bytes.TrimSpace(boot))}
	h.System = cmp.Or(h.Boot, host) + namespace
	h.Started, _ = processStart(h.PID)
	return h
})

// processStart reports whether a process of this system is running, and on Linux since when.
func processStart(pid int) (started string, running bool) {
	if stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)); err == nil && runtime.GOOS == "linux" {
		const state, startTime = 0, 19 // among the fields after the program's name; see proc(5)
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if len(fields) > startTime {
			return fields[startTime], fields[state] != "Z"
		}
	}
	process, err := os.FindProcess(pid)
	if err != nil {
		return "", false
	}
	defer func() { _ = process.Release() }()
	return "", !errors.Is(process.Signal(syscall.Signal(0)), os.ErrProcessDone) // signal 0 only asks
}

// patience returns how long the holder of the file at path may be silent and keep it. It is 0 for one that has ended.
func (h Holder) patience(path string) time.Duration {
	self := here()
	switch {
	case h.Token == "": // the file is being written, or a crash has torn it
		return watch
	case h.System == self.System:
		return h.patienceOnThisSystem(path)
	case h.Host == self.Host, h.Boot != "" && h.Boot == self.Boot: // before a restart, or in another container
		return watch
	}
	return longSilence
}

func (h Holder) patienceOnThisSystem(path string) time.Duration {
	if self := here(); h.PID == self.PID {
		if h.Started == self.Started && sameFile(h.Path, path) {
			return longSilence
		}
		return 0
	}
	started, running := processStart(h.PID)
	switch {
	case !running:
		return 0
	case started == h.Started && sameFile(h.Path, path):
		return longSilence
	}
	// This may be a copy or another mount of the folder. Or the id is a later process's, or an emulator misstates its
	// start.
	return watch
}

func sameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}

// read returns the holder of the file at path, and the file's text. If that makes no sense, the holder has no token.
func read(path string) (holder Holder, text []byte, err error) {
	const largest = 1 << 16
	stat, err := os.Lstat(path)
	if err != nil {
		return holder, nil, err
	}
	if stat.Mode().Type()&^os.ModeIrregular == 0 && stat.Size() <= largest { // no link, and no pipe to hang on
		if text, err = os.ReadFile(path); err != nil {
			return holder, nil, err
		}
	}
	if json.Unmarshal(text, &holder) != nil || holder.PID <= 0 {
		holder = Holder{Renewed: stat.ModTime()}
	}
	return holder, text, nil
}
