package inventory

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// A Change is an event of a scenario that concerns a link or a router, and is to happen now.
type Change struct {
	Action  string      `json:"action"`
	Routers []string    `json:"routers"`
	Values  [][2]string `json:"values"` // the event's other keys, such as "reverse.delay", each with its text
}

// A Link is a link between two routers, as it is now.
type Link struct {
	Ends    [2]string `json:"ends"`
	State   LinkState `json:"state"`
	Quality           // from the first end to the second
	Reverse *Quality  `json:"reverse,omitzero"` // nil if the other direction is the same
	Changed bool      `json:"changed"`          // its quality is not that of time 0
}

// A LinkState says whether a link carries packets, and why not.
type LinkState string

// The states of a link.
const (
	LinkUp         LinkState = "up"
	LinkCut        LinkState = "cut"
	LinkUndetected LinkState = "cut-undetected" // unicast routes still use it
	LinkDown       LinkState = "down"           // a router at one end has crashed, or an end was set down by hand
)

// Quality holds the impairments of one direction of a link.
type Quality struct {
	Delay  int64   `json:"delay_us"`
	Jitter int64   `json:"jitter_us"`
	Loss   float64 `json:"loss"` // from 0 to 1
	Burst  float64 `json:"burst,omitzero"`
	Rate   float64 `json:"rate_bps"`       // 0 for no limit
	Queue  int     `json:"queue,omitzero"` // 0 for the default
}

func (q Quality) text() string {
	var parts []string
	add := func(given bool, format string, value any) {
		if given {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	add(q.Delay > 0, "delay %v", time.Duration(q.Delay)*time.Microsecond)
	add(q.Jitter > 0, "jitter %v", time.Duration(q.Jitter)*time.Microsecond)
	add(q.Loss > 0, "loss %.10g%%", 100*q.Loss)
	add(q.Burst > 0, "burst %g", q.Burst)
	add(q.Rate > 0, "rate %.10gMbit", q.Rate/1e6)
	add(q.Queue > 0, "queue %d", q.Queue)
	add(parts == nil, "%s", "perfect")
	return strings.Join(parts, ", ")
}

func printLinks(w io.Writer, links ...Link) error {
	return table.Write(w, "FROM|TO|STATE|QUALITY|REVERSE", links, func(l Link) []string {
		reverse := "the same"
		if l.Reverse != nil {
			reverse = l.Reverse.text()
		}
		return []string{l.Ends[0], l.Ends[1], string(l.State), l.text(), reverse}
	})
}
