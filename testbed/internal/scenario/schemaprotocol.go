package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// protocolSchema describes the settings that all protocols share, and the options that each protocol declares.
func protocolSchema(protocols catalog.Catalog) *schema {
	properties := []property{
		key("name", "The protocol", aChoice(protocols.Names()...)),
		key("directory", "The router that keeps the location directory, or a list of which the first that is alive does", candidates()),
		key("core", "The router at the root of shared trees, or a list of which the first that is alive is", candidates()),
		key("labels", "The routers that hold an overlay's labels", listOf(aName)),
		key("ring", config.CacheSizeHelp, aQuantity("8MiB", config.ByteUnits...)),
	}
	for _, option := range config.ReplayOptions {
		name, help := option.Describe()
		properties = append(properties, key(string(name), help, optionSchema(option)))
	}
	var seen []protocol.AnyOption
	for _, d := range protocols {
		for _, option := range d.Options {
			if !slices.Contains(seen, option) {
				seen = append(seen, option)
				properties = addOption(properties, option, protocols)
			}
		}
	}
	return object(properties...)
}

func candidates() *schema {
	list := &schema{Type: "array", Items: aName(), MinItems: new(1), MaxItems: new(config.MaxCandidates), UniqueItems: true}
	return either(aName(), list)
}

// addOption adds the key of an option. If two protocols declare the same key differently, either form is accepted.
func addOption(properties []property, option protocol.AnyOption, protocols catalog.Catalog) []property {
	name, help := option.Describe()
	owners := slices.DeleteFunc(slices.Clone(protocols), func(d protocol.Definition) bool { return !slices.Contains(d.Options, option) })
	added := key(string(name), strings.Join(owners.Names(), ", ")+": "+help, optionSchema(option))
	i := slices.IndexFunc(properties, func(p property) bool { return p.name == added.name })
	if i < 0 {
		return append(properties, added)
	}
	earlier := properties[i].value
	properties[i] = key(added.name, earlier.Description+" "+added.value.Description, either(earlier, added.value))
	return properties
}

func numberSchema(o *protocol.Option[int]) *schema {
	most, words := cmp.Or(o.Max, yamlfile.Unbounded), []string(nil)
	if o.Max == protocol.Unlimited {
		most, words = yamlfile.Unbounded, slices.Clone(config.Unlimited)
	}
	if o.Auto {
		words = append(words, config.Auto)
	}
	if len(words) == 0 {
		return aCount(o.Min, most)
	}
	return either(aCount(o.Min, most), aChoice(words...))
}

func optionSchema(option protocol.AnyOption) *schema {
	switch o := option.(type) {
	case *protocol.Option[int]:
		return numberSchema(o)
	case *protocol.Option[time.Duration]:
		return aTime()
	case *protocol.Option[string]:
		switch {
		case len(o.Choices) == 0:
			return aName()
		case config.IsSwitch(o):
			return either(aChoice(o.Choices...), aSwitch())
		}
		return aChoice(o.Choices...)
	}
	return aSwitch()
}
