package config

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// The settings of replay belong to the router, so they are accepted under every protocol.
var (
	queueOption = &protocol.Option[int]{
		Key:  "queue",
		Help: "How many packets of one stream a host's agent buffers for replay.",
		Min:  1, Max: 1 << 20,
		Field: func(s *protocol.Settings) *int { return &s.Queue },
	}
	repairTimeoutOption = &protocol.Option[time.Duration]{
		Key:  "patience",
		Help: "The repair timeout: how long a host's agent waits for a missing packet.",
		Min:  10 * time.Millisecond, Max: 3 * time.Minute, // a silent stream's state expires after 210 s
		Field: func(s *protocol.Settings) *time.Duration { return &s.Patience },
	}
	cacheSize = setting{
		key: "ring", help: CacheSizeHelp, read: readCacheSize,
		text: func(s protocol.Settings) string { return strconv.Itoa(s.Ring) + "B" },
	}
)

// CacheSizeHelp describes the key `ring`. That key is not a protocol.Option, because its value has a unit of bytes.
const CacheSizeHelp = "The size of a router's retransmission cache."

const smallestCache = 64 << 10

// ByteUnits are the units of the retransmission cache's size.
var ByteUnits = []yamlfile.Unit{
	{Name: "B", Scale: 1}, {Name: "kB", Scale: 1e3}, {Name: "MB", Scale: 1e6}, {Name: "KiB", Scale: 1 << 10}, {Name: "MiB", Scale: 1 << 20},
}

func readCacheSize(n yamlfile.Node, s *protocol.Settings) {
	s.Ring = int(n.Quantity("8MiB", ByteUnits...))
	if s.Ring < smallestCache || s.Ring > dataplane.MaxRing {
		n.Errorf("ring needs a size from %dKiB to %dMiB, but has %s", smallestCache>>10, dataplane.MaxRing>>20, n.Text())
	}
}

// ReplayOptions are the options of replay, which apply under every protocol.
var ReplayOptions = []protocol.AnyOption{queueOption, repairTimeoutOption}

func settingsFor(options []protocol.AnyOption) (list []setting) {
	for _, option := range options {
		list = append(list, settingFor(option))
	}
	return list
}

// settingsOf lists the settings that a protocol accepts, apart from those that name routers. These are the settings
// that configs and scenarios write in the same way.
func settingsOf(d protocol.Definition) []setting {
	return slices.Concat(settingsFor(d.Options), []setting{cacheSize}, settingsFor(ReplayOptions))
}

func accepts(d protocol.Definition, key protocol.Setting) bool {
	return slices.Contains(d.Settings, key) || slices.ContainsFunc(settingsOf(d), func(s setting) bool { return s.key == key })
}

// AppliesTo reports whether a key applies to a protocol, which a command may have chosen in place of the one that the file
// names. Every protocol accepts a directory and a core.
func AppliesTo(d protocol.Definition, key protocol.Setting) bool {
	return accepts(d, key) || key == protocol.Directory || key == protocol.Core
}

// ProtocolMapping reads the mapping under `protocol`. It may have the keys of any known protocol, and the extra ones.
func ProtocolMapping(n yamlfile.Node, known catalog.Catalog, extra ...string) yamlfile.Mapping {
	keys := slices.Concat(extra, []string{"name", string(protocol.Directory), string(protocol.Core), string(protocol.Labels)})
	var all protocol.Definition
	for _, d := range known {
		all.Options = append(all.Options, d.Options...)
	}
	for _, s := range settingsOf(all) {
		if !slices.Contains(keys, string(s.key)) {
			keys = append(keys, string(s.key))
		}
	}
	return n.Mapping(keys...)
}

// ReadSettings reads the chosen protocol's settings, apart from those that name routers. If a command has chosen
// another protocol than the one that the file names, the named protocol's settings are checked but not used.
func ReadSettings(m yamlfile.Mapping, chosen, named protocol.Definition) protocol.Settings {
	for _, n := range m.Keys() {
		key := protocol.Setting(n.Text())
		switch {
		case key == "name" || key == "unicast_only" || AppliesTo(chosen, key) || accepts(named, key):
		case chosen.Name != named.Name:
			m.Get(string(key)).Errorf("neither %s nor %s, the file's own protocol, has the setting %q", chosen.Name, named.Name, key)
		default:
			m.Get(string(key)).Errorf("%s has no setting %q", named.Name, key)
		}
	}
	readAll(m, slices.DeleteFunc(settingsOf(named), func(s setting) bool { return accepts(chosen, s.key) }))
	return readAll(m, settingsOf(chosen))
}

func readAll(m yamlfile.Mapping, list []setting) protocol.Settings {
	settings := protocol.DefaultSettings()
	given := slices.DeleteFunc(list, func(s setting) bool { return !m.Get(string(s.key)).Given() })
	for _, s := range given {
		s.read(m.Get(string(s.key)), &settings)
	}
	for _, s := range given {
		s.imply(m, &settings)
	}
	return settings
}

// A Setting is the value that one of a protocol's options has, as a file would give it.
type Setting struct {
	Key   string `json:"key"`
	Value string `json:"value"`
	Help  string `json:"help,omitempty"`
}

// Describe lists the values of some options.
func Describe(options []protocol.AnyOption, settings protocol.Settings) (list []Setting) {
	for _, s := range settingsFor(options) {
		list = append(list, Setting{string(s.key), s.text(settings), s.help})
	}
	return list
}

// MarshalJSON leaves out the settings that have their default values.
func (p Protocol) MarshalJSON() ([]byte, error) {
	keys := map[protocol.Setting]any{"name": p.Name}
	if p.UnicastOnly {
		keys["unicast_only"] = "true"
	}
	for _, key := range []protocol.Setting{protocol.Directory, protocol.Core} {
		if candidates := p.Candidates(key); len(candidates) == 1 {
			keys[key] = candidates[0]
		} else if len(candidates) > 1 {
			keys[key] = candidates
		}
	}
	for _, s := range settingsOf(protocol.Definition{Options: p.Options}) {
		if text := s.text(p.Settings); text != s.text(protocol.DefaultSettings()) {
			keys[s.key] = text
		}
	}
	text, err := json.Marshal(keys)
	if err != nil || len(p.Labels) == 0 {
		return text, err
	}
	labels, err := json.Marshal(p.Labels)
	return fmt.Appendf(text[:len(text)-1], ",%q:%s}", protocol.Labels, labels), err
}
