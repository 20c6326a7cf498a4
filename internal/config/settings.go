package config

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/yamlfile"
)

// A setting is one that configs and scenarios write alike. Those that name a router are not.
type setting struct {
	key  protocol.Setting
	read func(yamlfile.Node, *protocol.Settings)
	text func(protocol.Settings) string
}

var settings = []setting{
	{protocol.Threshold, readThreshold, func(s protocol.Settings) string { return s.Threshold.String() }},
	{protocol.Optimise, readTrigger, func(s protocol.Settings) string { return string(s.Optimise) }},
	{protocol.Range, readRange, func(s protocol.Settings) string { return strconv.Itoa(s.Range) }},
	{
		protocol.Takeover, func(n yamlfile.Node, s *protocol.Settings) { s.Takeover = n.Bool() },
		func(s protocol.Settings) string { return strconv.FormatBool(s.Takeover) },
	},
	{
		protocol.Promote, func(n yamlfile.Node, s *protocol.Settings) { s.Promote = n.Duration() },
		func(s protocol.Settings) string { return s.Promote.String() },
	},
}

// ProtocolMapping reads the keys of a protocol with settings, and the given ones.
func ProtocolMapping(n yamlfile.Node, keys ...string) yamlfile.Mapping {
	keys = append(keys, "name", string(protocol.Directory), string(protocol.Core))
	for _, s := range settings {
		keys = append(keys, string(s.key))
	}
	return n.Mapping(keys...)
}

// ReadSettings reads those of the chosen protocol that name no router. It refuses
// one that neither that protocol has, nor the one that the file names.
func ReadSettings(m yamlfile.Mapping, chosen, named protocol.Definition) protocol.Settings {
	used, unused := protocol.DefaultSettings(), protocol.DefaultSettings()
	for _, s := range settings {
		switch n := m.Get(string(s.key)); {
		case !n.Given():
		case slices.Contains(chosen.Settings, s.key):
			s.read(n, &used)
		case slices.Contains(named.Settings, s.key):
			s.read(n, &unused)
		default:
			n.Errorf("%s has no setting %q", named.Name, s.key)
		}
	}
	if n := m.Get(string(protocol.Threshold)); n.Given() && used.Optimise != protocol.ByLatency && unused.Optimise != protocol.ByLatency {
		n.Errorf("a threshold needs `optimise: %s`", protocol.ByLatency)
	}
	return used
}

func readThreshold(n yamlfile.Node, s *protocol.Settings) {
	s.Optimise, s.Threshold = protocol.ByLatency, n.Duration()
}

func readTrigger(n yamlfile.Node, s *protocol.Settings) {
	switch strings.ToLower(n.Text()) {
	case "true", "yes", "on":
	case "false", "no":
		s.Optimise = protocol.Never
	default:
		s.Optimise = protocol.Trigger(n.OneOf(string(protocol.BySource), string(protocol.ByLatency), string(protocol.Never)))
	}
}

func readRange(n yamlfile.Node, s *protocol.Settings) {
	switch text := strings.ToLower(n.Text()); {
	case slices.Contains([]string{"unlimited", "infinite", "infinity", "inf", ".inf", "∞"}, text):
		s.Range = protocol.Unlimited
	case strings.Trim(text, "0123456789_.") != "":
		n.Errorf("range needs a number of hops from 0, or `unlimited`, but has %q", n.Text())
	default:
		s.Range = min(n.Int(0, yamlfile.Unbounded), protocol.Unlimited)
	}
}

// MarshalJSON leaves out what is as the default.
func (p Protocol) MarshalJSON() ([]byte, error) {
	keys := map[protocol.Setting]string{"name": p.Name}
	if p.UnicastOnly {
		keys["unicast_only"] = "true"
	}
	if p.Directory.IsValid() {
		keys[protocol.Directory] = p.Directory.String()
	}
	if p.Core.IsValid() {
		keys[protocol.Core] = p.Core.String()
	}
	for _, s := range settings {
		if text := s.text(p.Settings); text != s.text(protocol.DefaultSettings()) {
			keys[s.key] = text
		}
	}
	return json.Marshal(keys)
}
