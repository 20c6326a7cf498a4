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

type progress struct{ w io.Writer }

func newProgress(w io.Writer) progress {
	if w == nil {
		w = io.Discard
	}
	return progress{w}
}

func (p progress) say(format string, args ...any) { fmt.Fprintf(p.w, format+"\n", args...) }

// play follows a run, and calls played from a goroutine of its own.
func (p progress) play(duration time.Duration, played func() time.Duration) (stop func()) {
	label := "playing for " + duration.String()
	if !p.isTerminal() {
		p.say("%s", label)
		return func() {}
	}
	const steps = 1000
	bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(p.w), progressbar.OptionSetDescription(label), progressbar.OptionSetPredictTime(false))
	ctx, cancel := context.WithCancel(context.Background())
	var drawing sync.WaitGroup
	drawing.Go(func() {
		tick := time.NewTicker(200 * time.Millisecond)
		defer tick.Stop()
		for ctx.Err() == nil {
			_ = bar.Set(min(int(steps*played().Seconds()/duration.Seconds()), steps-1)) // a bar is not worth a failed run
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

// runs follows a batch, with the time that is left. A terminal has one line that changes; anything else gets one every 10 s.
func (p progress) runs() func(done, all int) {
	start, told, kept := time.Now(), time.Time{}, -1
	return func(done, all int) {
		line := fmt.Sprintf("%d of %d runs done", done, all)
		if kept < 0 {
			if kept = done; kept > 0 {
				p.say("going on from the %d of %d runs that were kept", kept, all)
			}
		} else if done < all {
			left := time.Since(start).Seconds() * float64(all-done) / float64(done-kept)
			line += fmt.Sprintf(", about %s left", time.Duration(math.Ceil(left))*time.Second)
		}
		switch {
		case p.isTerminal() && done < all:
			fmt.Fprintf(p.w, "\033[K%s\r", line)
		case p.isTerminal():
			p.say("\033[K%s", line)
		case done == all || done <= kept+1 || time.Since(told) > 10*time.Second:
			p.say("%s", line)
			told = time.Now()
		}
	}
}

func (p progress) isTerminal() bool {
	file, ok := p.w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
