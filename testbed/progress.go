package testbed

import (
	"context"
	"fmt"
	"io"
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
	if file, ok := p.w.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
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
