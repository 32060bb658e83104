package store

import (
	"encoding/json"
	"fmt"
	"hash/crc32"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"acqd/internal/invalid"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// Each note is a file of its own in this folder, so adding one needs no lock: any process, on any computer, can do it
// while the run is live. A file's name is the note's time and its checksum.
const notesName = "notes"

// Limits on a run's notes.
const (
	maxNotes  = 2000
	maxNote   = 20_000 // characters
	maxAuthor = 200    // characters
)

func noteSuffix(text []byte) string { return fmt.Sprintf("-%08x.json", crc32.ChecksumIEEE(text)) }

// AddNote adds a remark to the run in dir, which may be live.
func AddNote(dir, author, text string) (record.Note, error) {
	note := record.Note{Time: time.Now().UTC(), Text: strings.TrimSpace(text), Author: author}
	r := &Run{dir: dir}
	switch {
	case !isRun(dir):
		return note, notARun(dir)
	case note.Text == "":
		return note, invalid.Errorf("the note is empty: give its text")
	case !utf8.ValidString(text) || !utf8.ValidString(author):
		return note, invalid.Errorf("the note is not UTF-8 text: convert it, or type it again")
	case utf8.RuneCountInString(note.Text) > maxNote || utf8.RuneCountInString(author) > maxAuthor:
		return note, invalid.Errorf("a note has up to %d characters, and its author %d: shorten it", maxNote, maxAuthor)
	case len(r.noteFiles()) >= maxNotes:
		return note, invalid.Errorf("run %s has its limit of %d notes: log a quantity as a reading", dir, maxNotes)
	}
	content, err := json.Marshal(note)
	if err != nil {
		return note, err
	}
	if err := r.ensureFolder(notesName); err != nil {
		return note, fmt.Errorf("%w: add the note to a copy of the run that you may write to", err)
	}
	name := notesName + "/" + note.Time.Format(timeInName+".000000000") + noteSuffix(content)
	return note, durable.WriteBytes(r.path(name), 0o666, content)
}

// noteFiles lists the files of the notes, oldest first.
func (r *Run) noteFiles() (names []string) {
	if plainFolder(r.path(notesName)) != nil {
		return nil
	}
	entries, _ := os.ReadDir(r.path(notesName)) // the run's numbers can be read without them
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".json") && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, notesName+"/"+entry.Name())
		}
	}
	return names
}

func (r *Run) readNote(name string) (note record.Note, err error) {
	const largest = 6*(maxNote+maxAuthor) + 100 // JSON may take six bytes for a character
	path := r.path(name)
	size, err := plainFile(path)
	if err != nil {
		return note, unreadable(path, err)
	}
	if size > largest {
		return note, damagedFile(path, "it is too long for a note")
	}
	content, err := os.ReadFile(path)
	if err == nil && (!strings.HasSuffix(name, noteSuffix(content)) || json.Unmarshal(content, &note) != nil) {
		err = damagedFile(path, "its checksum differs")
	}
	return note, err
}

// addedNotes returns the notes that AddNote has added. A damaged one says so in place of its text.
func (r *Run) addedNotes() (notes []record.Note) {
	for _, name := range r.noteFiles() {
		note, err := r.readNote(name)
		if err != nil {
			note = record.Note{Text: fmt.Sprintf("(the note in %s cannot be read)", name)}
		}
		notes = append(notes, note)
	}
	return notes
}
