package wire

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	// remembered is how many of a sender's messages may overtake another.
	remembered = 64
	// memory is how long a silent sender is remembered. It also bounds how long
	// one is shut out whose clock, and with it its serials, went back.
	memory = 10 * time.Minute
)

// A Guard refuses a message that it has seen. A bitmap would not do, as a
// sender's serials are spread over all whom it talks to. The zero Guard is ready.
type Guard struct {
	senders map[netip.Addr]*history
	swept   time.Duration
}

type history struct {
	serials []uint64 // the highest, in order
	heard   time.Duration
}

// Admit returns ErrReplayed, or remembers the serial of an authenticated message.
func (g *Guard) Admit(sender netip.Addr, serial uint64, now time.Duration) error {
	if now-g.swept > memory {
		g.swept = now
		maps.DeleteFunc(g.senders, func(_ netip.Addr, h *history) bool { return now-h.heard > memory })
	}
	h := g.senders[sender]
	if h == nil {
		if g.senders == nil {
			g.senders = map[netip.Addr]*history{}
		}
		h = &history{}
		g.senders[sender] = h
	}
	i, seen := slices.BinarySearch(h.serials, serial)
	full := len(h.serials) == remembered
	if seen || full && i == 0 {
		return ErrReplayed
	}
	h.serials, h.heard = slices.Insert(h.serials, i, serial), now
	if full {
		h.serials = slices.Delete(h.serials, 0, 1)
	}
	return nil
}
