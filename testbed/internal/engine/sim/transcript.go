package sim

import (
	"cmp"
	"fmt"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A transcript writes the routers' messages and route changes, and the scenario's events. A nil transcript writes
// nothing.
type transcript struct {
	*Sim
	names Names
	early []line // lines from before time 0, held back because their times are relative to it
	width int
}

type line struct {
	at              time.Duration
	who, kind, text string
}

func newTranscript(s *Sim) *transcript {
	if s.Transcript == nil {
		return nil
	}
	t := &transcript{Sim: s, names: NamesOf(s.Plan)}
	for _, name := range s.Graph.Routers {
		t.width = max(t.width, len(name))
	}
	return t
}

func (t *transcript) note(who, kind, text string) {
	switch {
	case t == nil:
	case !t.Started():
		t.early = append(t.early, line{t.clock.Now(), who, kind, text})
	default:
		t.write(line{t.clock.Now(), who, kind, text})
	}
}

// FlushTranscript writes the lines of the set-up. Their times are negative, unless the run ended before time 0.
func (s *Sim) FlushTranscript() {
	if t := s.transcript; t != nil {
		for _, l := range t.early {
			t.write(l)
		}
		t.early = nil
	}
}

func (t *transcript) write(l line) {
	if _, err := fmt.Fprintf(t.Transcript, "%10.6f  %-*s  %-8s %s\n", (l.at - t.origin).Seconds(), t.width, cmp.Or(l.who, "-"), l.kind, t.names.Substitute(l.text)); err != nil {
		t.fail(fmt.Errorf("write the transcript: %w", err))
	}
}

func (t *transcript) event(e scenario.Event) {
	var text string
	switch routers := t.Graph.Routers; e.Action {
	case scenario.Move, scenario.Notice:
		text = fmt.Sprintf("%s from %s to %s", t.Hosts[e.Host].Name, t.CellName(t.player.At(e.Host)), t.CellName(e.Cell))
	case scenario.ChangeCell:
		text = t.CellName(e.Cell)
	case scenario.Jump:
		text = fmt.Sprintf("%s to %s", t.Hosts[e.Host].Name, e.Position)
	case scenario.Join, scenario.Leave:
		text = fmt.Sprintf("%s, %s", t.Hosts[e.Host].Name, e.Group)
	case scenario.Cut, scenario.Detect, scenario.Heal, scenario.ChangeLink:
		ends := t.Graph.Links[e.Link].Ends
		text = fmt.Sprintf("%s to %s", routers[ends[0]], routers[ends[1]])
		if e.Silent {
			text += fmt.Sprintf(", silently for %v", e.Detect)
		}
	default:
		text = routers[e.Router]
	}
	t.note("", "event", string(e.Action)+" "+text)
}
