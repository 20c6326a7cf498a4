package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// A setting reads one key under `protocol`, and writes its value back as text.
type setting struct {
	key     protocol.Setting
	help    string
	read    func(yamlfile.Node, *protocol.Settings)
	text    func(protocol.Settings) string
	implies protocol.Choice
}

func settingFor(option protocol.AnyOption) setting {
	switch o := option.(type) {
	case *protocol.Option[int]:
		return numberSetting(o)
	case *protocol.Option[time.Duration]:
		return newSetting(o, readTime)
	case *protocol.Option[string]:
		return newSetting(o, readWord)
	default:
		return newSetting(o.(*protocol.Option[bool]), func(n yamlfile.Node, _ *protocol.Option[bool]) bool { return n.Bool() })
	}
}

func newSetting[T int | time.Duration | bool | string](o *protocol.Option[T], parse func(yamlfile.Node, *protocol.Option[T]) T) setting {
	read := func(n yamlfile.Node, s *protocol.Settings) {
		value := parse(n, o)
		if n.Err() != nil {
			return // the file is refused already, and Check must see only values within the bounds
		}
		if o.Check != nil {
			if err := o.Check(value); err != nil {
				n.Errorf("%w", err)
				return
			}
		}
		o.Set(s, value)
	}
	text := func(s protocol.Settings) string { return fmt.Sprint(o.Get(s)) }
	return setting{key: o.Key, help: o.Help, read: read, text: text, implies: o.Implies}
}

// Unlimited lists the words that a file may use for protocol.Unlimited.
var Unlimited = []string{"unlimited", "infinite", "infinity", "inf", ".inf", "∞"}

// Auto is the word that a file uses for protocol.Auto.
const Auto = "auto"

// numberSetting writes protocol.Unlimited and protocol.Auto as the words that a file would use.
func numberSetting(o *protocol.Option[int]) setting {
	s := newSetting(o, readNumber)
	s.text = func(settings protocol.Settings) string {
		if o.Max == protocol.Unlimited && o.Get(settings) == protocol.Unlimited {
			return Unlimited[0]
		}
		if o.Auto && o.Get(settings) == protocol.Auto {
			return Auto
		}
		return strconv.Itoa(o.Get(settings))
	}
	return s
}

func readNumber(n yamlfile.Node, o *protocol.Option[int]) int {
	switch {
	case o.Auto && n.Is(Auto):
		return protocol.Auto
	case o.Max != protocol.Unlimited:
		return n.Int(o.Min, cmp.Or(o.Max, yamlfile.Unbounded))
	case n.Is(Unlimited...):
		return protocol.Unlimited
	case strings.Trim(n.Text(), "0123456789_.") != "" && !isSignedAtLeast(n.Text(), o.Min):
		words := "`unlimited`"
		if o.Auto {
			words += " or `auto`"
		}
		n.Errorf("%s needs a whole number from %d, or %s, but has %q", o.Key, o.Min, words, n.Text())
		return 0
	}
	return min(n.Int(o.Min, yamlfile.Unbounded), protocol.Unlimited)
}

// isSignedAtLeast reports whether a text is a whole number, which may have a sign, that is not below the least.
func isSignedAtLeast(text string, least int) bool {
	number, err := strconv.Atoi(strings.ReplaceAll(text, "_", ""))
	return err == nil && number >= least
}

func readTime(n yamlfile.Node, o *protocol.Option[time.Duration]) time.Duration {
	d := n.Duration()
	switch {
	case o.Max == 0 && d < o.Min:
		n.Errorf("%s needs a time of at least %v, but has %s", o.Key, o.Min, n.Text())
	case o.Max != 0 && (d < o.Min || d > o.Max):
		n.Errorf("%s needs a time from %v to %v, but has %s", o.Key, o.Min, o.Max, n.Text())
	}
	return d
}

const off = "off"

// IsSwitch reports whether an option with choices also accepts true and false.
func IsSwitch(o *protocol.Option[string]) bool { return slices.Contains(o.Choices, off) }

// saysOn reports whether a file only turns an option on, without naming one of its choices.
func saysOn(n yamlfile.Node, o *protocol.Option[string]) bool {
	return IsSwitch(o) && n.Is(yamlfile.Yes...) && !n.Is(o.Choices...)
}

func readWord(n yamlfile.Node, o *protocol.Option[string]) string {
	byDefault := o.Get(protocol.DefaultSettings())
	switch {
	case len(o.Choices) == 0:
		return n.Text()
	case saysOn(n, o) && byDefault != off:
		return byDefault
	case IsSwitch(o) && n.Is(yamlfile.No...):
		return off
	}
	return n.OneOf(o.Choices...)
}

// imply applies the choice that this setting implies. It is an error if the file makes another choice.
func (s setting) imply(m yamlfile.Mapping, settings *protocol.Settings) {
	other, value := s.implies.Option, s.implies.Value
	if other == nil {
		return
	}
	if n := m.Get(string(other.Key)); n.Given() && !saysOn(n, other) && other.Get(*settings) != value {
		m.Get(string(s.key)).Errorf("%s needs `%s: %s`", s.key, other.Key, value)
	}
	other.Set(settings, value)
}
