package scenario

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// A Draft is a scenario file that has been parsed as YAML but not yet checked. Its methods return edited copies, so a
// sweep can derive many variants from one draft concurrently.
type Draft struct {
	path string
	root yamlfile.Node
}

// Open reads a file, and checks only that it is valid YAML.
func Open(path string) (Draft, error) {
	root, err := yamlfile.Load(path)
	return Draft{path, root}, err
}

// Path returns the path of the file.
func (d Draft) Path() string { return d.path }

// With returns the draft with a new value for a key, such as hosts.crowd.count.
func (d Draft) With(key string, value yamlfile.Node) (_ Draft, err error) {
	d.root, err = d.root.Set(strings.Split(key, "."), value)
	if err != nil {
		return d, usage.Errorf("%s: %w", d.path, err)
	}
	return d, nil
}

// Value returns, as one line of YAML, the value of a key that With has set.
func (d Draft) Value(key string) string { return d.root.At(strings.Split(key, ".")).Flow() }

// Read checks the draft and returns its scenario, as Load does for a file.
func (d Draft) Read(options Options) (*Scenario, error) { return read(d.root.Copy(), d.path, options) }

// Text returns the draft as the text of a YAML file.
func (d Draft) Text() string { return d.root.Copy().OpenMapping().Document() }

// Resolved returns the draft with the values that came from flags or from the file's name written in, so that it
// reproduces s without them. The scenario s must have been read from this draft.
func (d Draft) Resolved(s *Scenario, options Options) Draft {
	d.root = d.root.Copy()
	if n := d.root.OpenMapping().Get("protocol"); n.IsMapping() {
		chosen, _ := options.Protocols.Find(s.Protocol.Name)
		d.set(n.OpenMapping().Without(func(key string) bool { return !config.AppliesTo(chosen, protocol.Setting(key)) }), "protocol")
		d.set(yamlfile.Scalar(s.Protocol.Name), "protocol", "name")
	} else {
		d.set(yamlfile.Scalar(s.Protocol.Name), "protocol")
	}
	d.set(yamlfile.Scalar(strconv.FormatBool(s.Lossless)), "lossless")
	if s.Anticipate {
		d.set(yamlfile.Scalar("true"), "anticipate")
	}
	return d.WithIdentity(s.Name, s.Seed)
}

// WithIdentity returns the draft with its format, name and seed written in.
func (d Draft) WithIdentity(name string, seed uint64) Draft {
	d.set(yamlfile.Scalar(strconv.Itoa(newestFormat)), "format")
	d.set(yamlfile.Scalar(name), "name")
	d.set(yamlfile.Scalar(strconv.FormatUint(seed, 10)), "seed")
	return d
}

// set ignores errors, so its path must consist of keys and of list items that exist.
func (d *Draft) set(value yamlfile.Node, path ...string) { d.root, _ = d.root.Set(path, value) }

// An Input is a file that a scenario refers to: a topology, a trace or a capture.
type Input struct {
	Source string // the path of the original
	Name   string // the relative path that WithBundledInputs gave it
}

// WithBundledInputs returns the draft with its topology file, traces and captures renamed into a folder "inputs"
// beside it. It appends those files to inputs, for the caller to copy.
func (d Draft) WithBundledInputs(inputs *[]Input) Draft {
	d.root = d.root.Copy()
	pack := func(n yamlfile.Node, keys ...string) yamlfile.Node {
		if file := n.At(keys); file.Given() {
			n, _ = n.Set(keys, yamlfile.Scalar(addInput(inputs, findFile(file, filepath.Dir(d.path)))))
		}
		return n
	}
	d.root = pack(d.root, "topology", "file")
	packEach := func(list string, keys ...string) {
		if items := d.root.At([]string{list}); items.Given() {
			d.set(items.Map(func(item yamlfile.Node) yamlfile.Node { return pack(item, keys...) }), list)
		}
	}
	packEach("hosts", "mobility", "trace")
	packEach("streams", "pattern", "pcap")
	d.bundlePrograms(inputs)
	return d
}

// addInput returns the bundled name of a file. Different files with the same base name get a number as a prefix.
func addInput(inputs *[]Input, source string) string {
	if i := slices.IndexFunc(*inputs, func(in Input) bool { return in.Source == source }); i >= 0 {
		return (*inputs)[i].Name
	}
	base := filepath.Base(source)
	name := path.Join("inputs", base)
	for n := 2; slices.ContainsFunc(*inputs, func(in Input) bool { return in.Name == name }); n++ {
		name = path.Join("inputs", fmt.Sprint(n, "-", base))
	}
	*inputs = append(*inputs, Input{source, name})
	return name
}
