package protocol

import (
	"maps"
	"time"
)

// An Option is a setting that a protocol declares for itself, in Definition.Options. Configs and scenarios then accept
// its key under `protocol`, and the scenario schema, `vrouter show protocol` and results list it.
type Option[T int | time.Duration | bool | string] struct {
	Key     Setting // lower-case letters, digits and underscores
	Help    string  // one sentence
	Default T

	// Min and Max bound a number or a time, including its default. A Max of zero is no bound. If Max is Unlimited,
	// a file may say `unlimited`. A time cannot be negative.
	Min, Max T
	// Auto lets a file say `auto` for a number, which gives the value Auto.
	Auto bool
	// Choices are the words that a string, including its default, may be.
	// If "off" is among them, a file may also say `false` for it, and `true` for the default.
	Choices []T
	// Check, if set, refuses further values.
	Check func(T) error
	// Implies, if set, is a choice that a file makes by giving this option, and must not contradict.
	Implies Choice

	// Field, if set, keeps the value in a field of Settings. The default is then that of DefaultSettings.
	Field func(*Settings) *T
}

// A Choice is one of the Choices of an Option.
type Choice struct {
	Option *Option[string]
	Value  string
}

// AnyOption is a pointer to an Option of any type.
type AnyOption interface {
	// Describe returns the option's Key and Help.
	Describe() (key Setting, help string)
	isOption()
}

// Describe implements AnyOption.
func (o *Option[T]) Describe() (key Setting, help string) { return o.Key, o.Help }

func (o *Option[T]) isOption() {}

// Get returns the value that the operator has chosen, or else the default.
func (o *Option[T]) Get(s Settings) T {
	if o.Field != nil {
		return *o.Field(&s)
	}
	if value, chosen := s.options[o.Key].(T); chosen {
		return value
	}
	return o.Default
}

// Set chooses a value, without checking it. Copies of the settings keep theirs.
func (o *Option[T]) Set(s *Settings, value T) {
	switch {
	case o.Field != nil:
		*o.Field(s) = value
	case value != o.Get(*s):
		options := optionValues{}
		maps.Copy(options, s.options)
		options[o.Key] = value
		s.options = options
	}
}

// optionValues hold, for each key, a value of its Option's type.
type optionValues map[Setting]any
