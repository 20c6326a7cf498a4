package testbed

import (
	"slices"
	"strings"

	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// An override is an option that changes a run, but that the stored scenario of a sweep or a comparison does not include.
// It is stored as a flag of the command that repeats the experiment, from which Slurm's nodes and Why read it back.
type override struct {
	flag string
	text *string // the option, if the flag has a value
	on   *bool   // the option otherwise
}

func (o *Options) overrides() []override {
	return []override{
		{flag: "--engine", text: &o.Engine},
		{flag: "--protocol", text: &o.Protocol},
		{flag: "--lossless", on: &o.Lossless},
		{flag: "--anticipate", on: &o.Anticipate},
	}
}

// overrideFlags returns the flags of the overrides that are set.
func (o Options) overrideFlags() (flags []string) {
	for _, v := range o.overrides() {
		switch {
		case v.text != nil && *v.text != "":
			flags = append(flags, v.flag, *v.text)
		case v.on != nil && *v.on:
			flags = append(flags, v.flag)
		}
	}
	return flags
}

// storedOverrides is the inverse of overrideFlags.
func storedOverrides(m store.Manifest) (o Options) {
	for _, v := range o.overrides() {
		if v.text != nil {
			*v.text = strings.Join(m.Values(v.flag), "")
		} else {
			*v.on = slices.Contains(m.Repeat, v.flag)
		}
	}
	return o
}
