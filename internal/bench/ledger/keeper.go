package ledger

import (
	"os"
	"path/filepath"

	"acqd/internal/bench/claim"
)

// Two users, or one with and without sudo, keep their codes in different folders, and each would trust codes that the
// other has changed. So a note that all can write names the folder that is up to date. It can only ever make codes
// unknown.

var notesDir = claim.SharedDir()

func (p Place) note() string { return filepath.Join(notesDir, claim.Key(p.Device)+".keeper") }

// otherKeeper returns the folder that has newer codes than this one, or "".
func (p Place) otherKeeper() string {
	keeper, err := readSmall(p.note())
	if err != nil || len(keeper) == 0 {
		return ""
	}
	theirs, theirErr := os.Stat(string(keeper))
	ours, ourErr := os.Stat(p.Dir)
	if theirErr == nil && ourErr == nil && os.SameFile(theirs, ours) {
		return ""
	}
	return string(keeper)
}

// becomeKeeper does what it can: a system with no shared folder must still be able to run a bench.
func (p Place) becomeKeeper() {
	dir, err := filepath.Abs(p.Dir)
	if keeper, _ := readSmall(p.note()); err != nil || string(keeper) == dir {
		return
	}
	// Linux refuses O_CREAT on another user's file in a sticky folder, so the two cases are opened apart.
	file, err := os.OpenFile(p.note(), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		_ = file.Chmod(0o666) // past the umask
	} else if file, err = os.OpenFile(p.note(), os.O_WRONLY|plainFile, 0); err != nil {
		return
	}
	defer file.Close()
	if _, err := file.WriteString(dir); err == nil && file.Truncate(int64(len(dir))) == nil {
		_ = file.Sync()
	}
}
