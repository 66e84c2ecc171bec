package files

import (
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress draws a bar over the bytes of all files, if there is a terminal to draw it on.
type progress struct {
	bar           *progressbar.ProgressBar
	before, total int64
}

// IsTerminal reports whether a standard stream is a terminal.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func newProgress(to io.Writer, total int64) *progress {
	if !IsTerminal(to) || total == 0 {
		return &progress{}
	}
	return &progress{total: total, bar: progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(to), progressbar.OptionSetDescription("reading"), progressbar.OptionShowBytes(true),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0),
	)}
}

// A terminal that cannot be drawn on is no reason to stop, so these ignore the bar's errors.

func (p *progress) set(inFile int64) {
	if done := p.before + inFile; p.bar != nil && (done < p.total || p.total < 0) {
		_ = p.bar.Set64(done)
	}
}

func (p *progress) nextFile(size int64) { p.before += size }

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func (p *progress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
