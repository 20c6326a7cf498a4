package config

import (
	"slices"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// MaxCandidates limits the list of `directory` or `core`, since every router polls each of its routers.
const MaxCandidates = 8

// ReadCandidates reads the setting `directory` or `core`, which is one router or a list of them. The first result is
// zero if the setting is not given.
func ReadCandidates[R comparable](n yamlfile.Node, read func(yamlfile.Node) R) (first R, standbys []R) {
	switch {
	case !n.Given():
		return first, nil
	case !n.IsList():
		return read(n), nil
	case n.Len() == 0 || n.Len() > MaxCandidates:
		n.Errorf("%s needs from 1 to %d routers, but has %d", n.Key(), MaxCandidates, n.Len())
		return first, nil
	}
	var all []R
	for _, item := range n.List() {
		router := read(item)
		if slices.Contains(all, router) {
			item.Errorf("%s lists %s twice", n.Key(), item.Text())
		}
		all = append(all, router)
	}
	return all[0], append(standbys, all[1:]...)
}
