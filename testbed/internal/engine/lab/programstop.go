package lab

// This file stops the programs one after another, so that receivers go before their senders. UDP has no end of file,
// and a program such as ffmpeg notices a signal, and completes its output, only when its next packet arrives.

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/prometheus/procfs"
)

const (
	// The next program is stopped when the previous one has exited, or has had its turn.
	stopTurn     = 300 * time.Millisecond
	allStopTurns = 2 * time.Second
)

// stopPrograms returns when all programs have been told to stop. A second call waits for the first.
func (l *Lab) stopPrograms() {
	l.stopping.Do(func() {
		l.ending.Store(true)
		running := slices.DeleteFunc(slices.Clone(l.programs), (*program).isDone)
		rank := map[*program]int{}
		for _, p := range running {
			rank[p] = udpBalance(p.PID())
		}
		// Of programs that are otherwise alike, the one that listens has usually started first.
		slices.SortStableFunc(running, func(a, b *program) int {
			return cmp.Or(cmp.Compare(rank[a], rank[b]), cmp.Compare(a.declared.At, b.declared.At))
		})
		for _, p := range running {
			p.Stop()
			select {
			case <-p.done:
			case <-l.ctx.Done(): // no packet will arrive any more
			case <-time.After(min(stopTurn, allStopTurns/time.Duration(len(running)))):
			}
		}
	})
}

// udpBalance returns -1 if a process's host has received more UDP datagrams than it has sent, 1 if fewer, and else 0.
func udpBalance(pid int) int {
	p, err := procfs.NewProc(pid)
	if err != nil {
		return 0
	}
	// A counter that cannot be read is nil.
	v4, _ := p.Snmp()
	v6, _ := p.Snmp6()
	sum := func(a, b *float64) float64 { return *cmp.Or(a, new(0.0)) + *cmp.Or(b, new(0.0)) }
	return cmp.Compare(sum(v4.Udp.OutDatagrams, v6.Udp6.OutDatagrams), sum(v4.Udp.InDatagrams, v6.Udp6.InDatagrams))
}

// outlast returns a context that ends after the given one, once the programs have been stopped. They thus still have
// their network when the lab is interrupted.
func (l *Lab) outlast(ctx context.Context) context.Context {
	if len(l.Programs) == 0 {
		return ctx
	}
	longer, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	unregister := context.AfterFunc(ctx, func() {
		if l.programsBegan.Load() != nil {
			l.stopPrograms()
		}
		cancel(context.Cause(ctx))
	})
	l.cleanups = append(l.cleanups, func() { unregister() })
	return longer
}

// endPrograms returns when no process of any program is left.
func (l *Lab) endPrograms() {
	l.stopPrograms()
	for _, p := range l.programs {
		<-p.done
	}
	l.inputs.RemoveUnchanged()
}
