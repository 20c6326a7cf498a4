package tree_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

var seeds = flag.Uint64("seeds", 8, "how many random networks each property is tried on")

// A storm is a random network in which anything may happen.
type storm struct {
	*testnet.Net
	random  *rand.Rand
	routers []string
	links   [][2]string
	hosts   []*testnet.Host // the first two send
	streams []*testnet.Stream
	tunnels bool // some routers have unicast only
}

func newStorm(t *testing.T, definition protocol.Definition, seed uint64) *storm {
	s := &storm{random: rand.New(rand.NewPCG(seed, 0))}
	config := testnet.Config{Protocol: definition, Links: s.connect(3 + s.random.IntN(8)), Directory: s.anyRouter()}
	if s.tunnels = definition.Name == amtree.Definition.Name && seed%2 == 0; s.tunnels {
		config.UnicastOnly = []string{s.anyRouter(), s.anyRouter()}
	}
	t.Logf("links %s; directory %s; unicast only %v", config.Links, config.Directory, config.UnicastOnly)
	s.Net = testnet.New(t, config)
	for i := range 6 {
		s.hosts = append(s.hosts, s.Mobile(fmt.Sprint("h", i), s.anyRouter()).Join())
	}
	for _, source := range s.hosts[:2] {
		s.streams = append(s.streams, source.SendTo(testnet.Group, 20*ms))
	}
	return s
}

// connect makes a random tree, and adds links that close cycles.
func (s *storm) connect(routers int) string {
	var text []string
	for i := range routers {
		name := fmt.Sprint("r", i)
		for _, j := range s.random.Perm(i)[:min(i, 1+s.random.IntN(2))] {
			s.links = append(s.links, [2]string{s.routers[j], name})
			text = append(text, fmt.Sprintf("%s-%s:%d", s.routers[j], name, 1+s.random.IntN(8)))
		}
		s.routers = append(s.routers, name)
	}
	return strings.Join(text, " ")
}

func (s *storm) anyRouter() string { return s.routers[s.random.IntN(len(s.routers))] }

func (s *storm) upTo(d time.Duration) time.Duration { return time.Duration(s.random.Int64N(int64(d))) }

func (s *storm) fate(testnet.Message) []time.Duration {
	switch s.random.IntN(10) {
	case 0:
		return nil
	case 1:
		return []time.Duration{s.upTo(300 * ms)}
	case 2:
		return []time.Duration{0, s.upTo(300 * ms)}
	}
	return []time.Duration{0}
}

// rage ends with every link up and every host a member.
func (s *storm) rage() {
	s.Fate = s.fate
	for range 40 {
		host, link := s.hosts[s.random.IntN(len(s.hosts))], s.links[s.random.IntN(len(s.links))]
		switch s.random.IntN(12) {
		case 0:
			s.Router(s.anyRouter()).Restart()
		case 1:
			s.Cut(link[0], link[1])
		case 2:
			s.Heal(link[0], link[1])
		case 3:
			host.Leave()
		case 4:
			host.Join()
		default:
			host.Move(s.anyRouter())
		}
		s.Run(ms + s.upTo([]time.Duration{5 * ms, 100 * ms, time.Second}[s.random.IntN(3)]))
	}
	for _, link := range s.links {
		s.Heal(link[0], link[1])
	}
	for _, host := range s.hosts {
		host.Join()
	}
	s.Fate = nil
}

func (s *storm) expectAllReceive() {
	s.Mark()
	s.Run(soft.Lifetime)
	for i, stream := range s.streams {
		for j, host := range s.hosts {
			if i != j {
				host.ExpectLost(stream, 0)
			}
		}
	}
}

func TestRecoveryFromAnything(t *testing.T) {
	forBoth(t, func(t *testing.T, definition protocol.Definition) {
		for seed := range *seeds {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				s := newStorm(t, definition, seed)
				s.rage()
				s.Run(2*soft.Refresh + time.Second) // a restarted router's source registers, and then is looked up
				s.expectAllReceive()

				s.Mark()
				s.Run(soft.Refresh)
				s.Expect("", "route")
				for _, name := range s.routers {
					if got := s.Router(name).Duplicates; got > 0 && !s.tunnels {
						t.Errorf("%s dropped %d duplicates: it has two feeds, or is in a loop", name, got)
					}
				}

				for _, host := range s.hosts {
					host.Vanish()
				}
				s.Run(3 * soft.Lifetime)
				s.ExpectNothingLeft()
			})
		}
	})
}

func TestSameInputSameTranscript(t *testing.T) {
	play := func() string {
		s := newStorm(t, amtree.Definition, 2)
		s.rage()
		return s.Transcript()
	}
	if first, second := play(), play(); first != second {
		t.Error("two runs from one seed differ")
	}
}
