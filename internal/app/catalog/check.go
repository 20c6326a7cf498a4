package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// RouterTables are the tables that `vrouter show` has under every protocol.
var RouterTables = []string{
	"routes", "groups", "ports", "tunnels", "hosts", "bindings", "caches", "labels", "spine", "drops", "writes", "status", "protocol",
}

// LaterTables are further tables of every router. A protocol may have a table of the same name, which then hides it.
var LaterTables = []string{"upstream", "forwarders", "standbys", "handoffs"}

// routerKeys are the keys under `protocol` that the router itself reads.
var routerKeys = []string{"name", "unicast_only", "directory", "core", "labels", "ring", "queue", "patience"}

// wellFormed matches the names that need no escaping as YAML keys, Prometheus metrics or file names.
var wellFormed = regexp.MustCompile(`^[a-z][a-z0-9_]*$`)

// Check refuses a definition whose options, counters or tables have malformed or clashing names, or cannot be shown.
// It also refuses an option that contradicts itself, and a nil message.
func Check(d protocol.Definition) error {
	if err := errors.Join(checkOptions(d.Options), checkCounters(d.Counters), checkTables(d.Tables), checkMessages(d.Messages)); err != nil {
		return fmt.Errorf("protocol %q: %w", d.Name, err)
	}
	return nil
}

func checkOptions(options []protocol.AnyOption) error {
	var keys []string
	for _, option := range options {
		if option == nil || reflect.ValueOf(option).IsZero() {
			return errors.New("one of its Options is nil")
		}
		keys = append(keys, string(Key(option)))
	}
	if err := checkNames("option", keys, routerKeys); err != nil {
		return err
	}
	for _, option := range options {
		if err := checkOption(option); err != nil {
			return fmt.Errorf("the option %q %w", Key(option), err)
		}
	}
	return nil
}

// checkOption returns an error whose text continues a sentence about the option.
func checkOption(option protocol.AnyOption) error {
	switch o := option.(type) {
	case *protocol.Option[int]:
		return cmp.Or(checkReferences(o), checkBounds(o))
	case *protocol.Option[time.Duration]:
		if o.Min < 0 {
			return errors.New("has a negative Min, but a file cannot give a negative time")
		}
		return cmp.Or(checkReferences(o), checkBounds(o))
	case *protocol.Option[string]:
		return cmp.Or(checkReferences(o), checkChoices(o))
	case *protocol.Option[bool]:
		if o.Min || o.Max || len(o.Choices) > 0 {
			return errors.New("is a boolean, so it cannot have Min, Max or Choices")
		}
		return checkReferences(o)
	}
	return fmt.Errorf("is a %T, but must be a pointer to a protocol.Option", option)
}

// checkReferences checks the field and the other option to which an option refers.
func checkReferences[T int | time.Duration | bool | string](o *protocol.Option[T]) error {
	if o.Field != nil && o.Field(&protocol.Settings{}) == nil {
		return errors.New("has a Field that returns nil")
	}
	if o.Auto && reflect.TypeFor[T]() != reflect.TypeFor[int]() {
		return errors.New("has Auto, which only a number can have")
	}
	if other := o.Implies.Option; other != nil && len(other.Choices) > 0 && !slices.Contains(other.Choices, o.Implies.Value) {
		return fmt.Errorf("implies %q, which is not among the Choices of %q", o.Implies.Value, other.Key)
	}
	return nil
}

func checkBounds[T int | time.Duration](o *protocol.Option[T]) error {
	switch {
	case len(o.Choices) > 0:
		return errors.New("has Choices, which only a string can have")
	case o.Max != 0 && o.Min > o.Max:
		return fmt.Errorf("has a Min of %v, which is above its Max of %v", o.Min, o.Max)
	}
	if byDefault, ok := defaultOf(o); ok && (byDefault < o.Min || o.Max != 0 && byDefault > o.Max) {
		return fmt.Errorf("has the default %v, which is outside its Min and Max", byDefault)
	}
	return nil
}

func checkChoices(o *protocol.Option[string]) error {
	if o.Min != "" || o.Max != "" {
		return errors.New("is a string, so it cannot have Min or Max")
	}
	if byDefault, ok := defaultOf(o); ok && len(o.Choices) > 0 && !slices.Contains(o.Choices, byDefault) {
		return fmt.Errorf("has the default %q, which is not among its Choices", byDefault)
	}
	return nil
}

// defaultOf returns an option's default, unless its Field is broken.
func defaultOf[T int | time.Duration | string](o *protocol.Option[T]) (value T, ok bool) {
	settings := protocol.DefaultSettings()
	if o.Field != nil && o.Field(&settings) == nil {
		return value, false
	}
	return o.Get(settings), true
}

func checkMessages(messages []protocol.Message) error {
	if slices.Contains(messages, nil) {
		return errors.New("one of its Messages is nil")
	}
	return nil
}

func checkCounters(counters []protocol.Counter) error {
	var names []string
	nameOf := map[protocol.Tally]string{}
	for _, counter := range counters {
		if other, taken := nameOf[counter.Tally]; taken {
			return fmt.Errorf("the counters %q and %q have the same Tally", other, counter.Name)
		}
		if err := checkTally(counter); err != nil {
			return err
		}
		nameOf[counter.Tally] = counter.Name
		names = append(names, counter.Name)
	}
	return checkNames("counter", names, nil)
}

// fixedNames are those of the tallies that results and `vrouter show status` report under every protocol.
var fixedNames = []string{
	protocol.FilteredMessage: "filtered_messages", protocol.DMSPHandoff: "dmsp_handoffs", protocol.MHAHandoff: "mha_handoffs",
}

// checkTally keeps a counter from being reported as another, as one whose Tally was left out would be.
func checkTally(c protocol.Counter) error {
	fixed := slices.Index(fixedNames, c.Name)
	switch {
	case fixed >= 0 && c.Tally != protocol.Tally(fixed):
		return fmt.Errorf("the counter %q has the name of a built-in one, so it needs that one's Tally or another name", c.Name)
	case fixed < 0 && c.Tally < protocol.OwnTally:
		return fmt.Errorf("the counter %q needs a Tally from protocol.OwnTally upwards", c.Name)
	}
	return nil
}

func checkTables(tables []protocol.Table) error {
	var names []string
	for _, table := range tables {
		if len(table.Columns) == 0 {
			return fmt.Errorf("the table %q needs rows that are structs with exported fields", table.Name)
		}
		if table.Rows == nil {
			return fmt.Errorf("the table %q needs a function that returns its rows", table.Name)
		}
		names = append(names, table.Name)
	}
	return checkNames("table", names, RouterTables)
}

func checkNames(kind string, names, reserved []string) error {
	for i, name := range names {
		switch {
		case !wellFormed.MatchString(name):
			return fmt.Errorf("the %s %q needs a name of lower-case letters, digits and underscores that starts with a letter", kind, name)
		case slices.Contains(reserved, name):
			return fmt.Errorf("the %s %q has a name that the router itself uses", kind, name)
		case slices.Contains(names[:i], name):
			return fmt.Errorf("the %s %q is declared twice", kind, name)
		}
	}
	return nil
}
