// Package examples has the scenarios of this folder, for `mhsim example`. None names another file, so each runs anywhere.
package examples

import (
	"embed"
	"io/fs"
	"slices"
	"strings"
)

//go:embed *.yaml
var files embed.FS

// Names lists them in order.
func Names() []string {
	names, _ := fs.Glob(files, "*.yaml") // the pattern is valid
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".yaml")
	}
	slices.Sort(names)
	return names
}

// Text finds one by its name or its file's, in any letter case.
func Text(name string) (text string, found bool) {
	data, err := files.ReadFile(strings.TrimSuffix(strings.ToLower(name), ".yaml") + ".yaml")
	return string(data), err == nil
}
