package agent

import (
	"maps"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/tunnels"
)

// maxWindows bounds what sources can make an agent remember.
const maxWindows = 1 << 14

// windows filter duplicates. They outlast a membership: a host that leaves and
// joins again in a cell that lags hears the same packets again.
type windows struct {
	byOrigin map[origin]*window
	latest   *window // spares most packets the map
	swept    time.Duration
}

// An origin is one run of sequence numbers.
type origin struct {
	dataplane.Flow
	incarnation uint32
}

type window struct {
	origin origin
	used   time.Duration
	tunnels.Window
}

// of returns an origin's window, or nil if there is no room for one.
func (ws *windows) of(o origin, now time.Duration) *window {
	if now-ws.swept > soft.Lifetime {
		ws.swept, ws.latest = now, nil
		maps.DeleteFunc(ws.byOrigin, func(_ origin, w *window) bool { return now-w.used > soft.Lifetime })
	}
	w := ws.latest
	if w == nil || w.origin != o {
		w = ws.byOrigin[o]
	}
	if w == nil {
		if len(ws.byOrigin) == maxWindows {
			return nil
		}
		w = &window{origin: o}
		ws.byOrigin[o] = w
	}
	w.used, ws.latest = now, w
	return w
}
