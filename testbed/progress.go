package testbed

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// A progress writes progress messages for the user.
type progress struct{ w io.Writer }

func newProgress(w io.Writer) progress {
	if w == nil {
		w = io.Discard
	}
	return progress{w}
}

func (p progress) printf(format string, args ...any) { fmt.Fprintf(p.w, format+"\n", args...) }

// interject is like printf, but first clears the line on which a terminal shows a batch's progress.
func (p progress) interject(format string, args ...any) {
	if p.isTerminal() {
		format = "\033[K" + format
	}
	p.printf(format, args...)
}

// printAll prints each text on a line that begins with a label.
func (p progress) printAll(label string, texts []string) {
	for _, text := range texts {
		p.printf("%s: %s", label, text)
	}
}

// showPlayback announces that a scenario is playing. On a terminal it draws a progress bar until stop is called. It
// calls played from another goroutine to learn how far the run is.
func (p progress) showPlayback(duration time.Duration, played func() time.Duration) (stop func()) {
	label := "playing for " + duration.String()
	if !p.isTerminal() {
		p.printf("%s", label)
		return func() {}
	}
	const steps = 1000
	bar := progressbar.NewOptions(steps,
		progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(label), progressbar.OptionSetPredictTime(false))
	ctx, cancel := context.WithCancel(context.Background())
	var drawing sync.WaitGroup
	drawing.Go(func() {
		tick := time.NewTicker(200 * time.Millisecond)
		defer tick.Stop()
		for ctx.Err() == nil {
			// A failure to draw the bar must not fail the run.
			_ = bar.Set(min(int(steps*played().Seconds()/duration.Seconds()), steps-1))
			select {
			case <-tick.C:
			case <-ctx.Done():
			}
		}
		_ = bar.Clear()
	})
	return func() {
		cancel()
		drawing.Wait()
	}
}

// batchReporter returns a function that reports how many runs of a batch are done, and estimates the time left.
// On a terminal it rewrites one line. Elsewhere it prints a line every 10 s.
func (p progress) batchReporter() func(done, all int) {
	start := time.Now()
	var lastPrinted time.Time
	resumed := -1 // the runs that an earlier batch finished, which the first call gives
	return func(done, all int) {
		line := fmt.Sprintf("%d of %d runs done", done, all)
		if resumed < 0 {
			resumed = done
			if resumed > 0 {
				p.printf("continuing from the %d of %d runs that are already stored", resumed, all)
			}
		} else if done < all {
			left := time.Since(start).Seconds() * float64(all-done) / float64(done-resumed)
			line += fmt.Sprintf(", about %s left", time.Duration(math.Ceil(left))*time.Second)
		}
		switch {
		case p.isTerminal() && done < all:
			fmt.Fprintf(p.w, "\033[K%s\r", line)
		case p.isTerminal():
			p.printf("\033[K%s", line)
		case done == all || done <= resumed+1 || time.Since(lastPrinted) > 10*time.Second:
			p.printf("%s", line)
			lastPrinted = time.Now()
		}
	}
}

func (p progress) isTerminal() bool {
	file, ok := p.w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
