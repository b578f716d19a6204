package main

import (
	"io"
	"sync"
	"time"

	"github.com/rs/zerolog"
	"github.com/schollz/progressbar/v3"
)

// Work that ends within progressDelay shows no bar.
const (
	progressDelay = 400 * time.Millisecond
	progressStep  = 100 * time.Millisecond
)

// progress is the bar on stderr. The zero value shows none.
type progress struct {
	mu     sync.Mutex
	bar    *progressbar.ProgressBar
	ticker *time.Timer
}

// showProgress starts a bar, on a terminal only. poll returns the bytes done
// and their total, or -1; it is called from another goroutine.
func (a *app) showProgress(label string, poll func() (done, total int64)) {
	if !isTerminal(a.stderr) || a.logJSON || a.log.GetLevel() > zerolog.InfoLevel {
		return
	}
	p := &a.progress
	p.stop()
	p.mu.Lock()
	defer p.mu.Unlock()
	_, total := poll()
	bar := newBar(a.stderr, label, total)
	bar.StartWithoutRender()
	var ticker *time.Timer
	ticker = time.AfterFunc(progressDelay, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.ticker != ticker {
			return
		}
		done, total := poll()
		p.bar = bar
		if total > 0 {
			done = min(done, total-1) // a full bar would end itself
		}
		_ = p.bar.Set64(done)
		ticker.Reset(progressStep)
	})
	p.ticker = ticker
}

func newBar(w io.Writer, label string, total int64) *progressbar.ProgressBar {
	return progressbar.NewOptions64(max(total, -1),
		progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(label),
		progressbar.OptionShowBytes(true), progressbar.OptionShowCount(), progressbar.OptionSetWidth(24),
		progressbar.OptionSetSpinnerChangeInterval(0))
}

// clear wipes the bar until its next step.
func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

// stop wipes the bar for good.
func (p *progress) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ticker != nil {
		p.ticker.Stop()
	}
	if p.bar != nil {
		_ = p.bar.Clear()
	}
	p.bar, p.ticker = nil, nil
}
