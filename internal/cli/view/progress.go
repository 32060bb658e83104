package view

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// logInterval is how often progress is written where it cannot be redrawn.
const logInterval = 2 * time.Second

// Progress shows how far a run has come and the time left: as a bar on a terminal, and as a line now and then in a log.
type Progress struct {
	out          io.Writer
	label        string
	first, total int
	start, shown time.Time
	bar          *progressbar.ProgressBar
}

// NewProgress starts at first of total points.
func NewProgress(out io.Writer, label string, first, total int) *Progress {
	p := &Progress{out: out, label: Plain(label), first: first, total: total, start: time.Now()}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.bar = progressbar.NewOptions(max(total, 1), progressbar.OptionSetWriter(out), progressbar.OptionSetWidth(24),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionShowDescriptionAtLineEnd(), progressbar.OptionClearOnFinish())
	}
	return p
}

// Set records that done points are finished.
func (p *Progress) Set(done int) {
	taken := time.Since(p.start)
	left := taken.Seconds() / float64(max(done-p.first, 1)) * float64(p.total-done)
	text := fmt.Sprintf("%s: %d/%d points, %s left", p.label, done, p.total, Duration(left))
	if p.bar != nil {
		p.bar.Describe(text)
		_ = p.bar.Set(done) // a terminal that has gone must not stop the run
	} else if time.Since(p.shown) > max(logInterval, taken/20) {
		p.shown = time.Now()
		fmt.Fprintln(p.out, text)
	}
}

// Close takes the bar off the screen.
func (p *Progress) Close() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
