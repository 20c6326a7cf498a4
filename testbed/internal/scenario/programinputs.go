package scenario

// This file finds the files that a program reads. It runs in a folder of its own, which gets copies of them.

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

const maxInputs = 10_000 // of one program

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// anchorOuterFiles turns arguments such as ../video.mp4 into full paths, since no copy could have that place.
func (p *Program) anchorOuterFiles() {
	for i, word := range p.Run {
		if file := filepath.Join(p.InputDir, word); strings.HasPrefix(word, "../") && isRegular(file) {
			p.Run[i] = file
		}
	}
}

// namedFiles returns the files of InputDir that are an argument, or a word of one, as in if=data or "wc -c <data".
func (p *Program) namedFiles() (names []string) {
	isSeparator := func(c rune) bool { return strings.ContainsRune(" \t\n=,:;@'\"<>|&()", c) }
	for i, argument := range p.Run {
		if i == 0 && !strings.Contains(argument, "/") { // it is looked for on PATH
			continue
		}
		for _, word := range append(strings.FieldsFunc(argument, isSeparator), argument) {
			if filepath.IsLocal(word) && isRegular(filepath.Join(p.InputDir, word)) {
				names = append(names, filepath.Clean(word))
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// filesIn returns the files in the folder that n names, and in its subfolders.
func filesIn(n yamlfile.Node, dir string) (names []string) {
	err := fs.WalkDir(os.DirFS(dir), ".", func(name string, _ fs.DirEntry, err error) error {
		if err == nil && isRegular(filepath.Join(dir, name)) {
			names = append(names, name)
		}
		if len(names) > maxInputs {
			return fmt.Errorf("it has more than the limit of %d files", maxInputs)
		}
		return err
	})
	if isRegular(dir) {
		n.Errorf("inputs needs a folder, but %s is a file", dir)
	} else if err != nil {
		n.Errorf("the folder %s: %w", dir, err)
	}
	return names
}

// bundlePrograms does for the programs' inputs what WithBundledInputs does for other files.
func (d *Draft) bundlePrograms(inputs *[]Input) {
	list := d.root.At([]string{"programs"})
	if !list.Given() {
		return
	}
	number := 0
	d.set(list.Map(func(item yamlfile.Node) yamlfile.Node {
		number++
		return bundleProgram(item.OpenMapping(), filepath.Dir(d.path), fmt.Sprint("inputs/program-", number), inputs)
	}), "programs")
}

func bundleProgram(m yamlfile.Mapping, dir, folder string, inputs *[]Input) yamlfile.Node {
	p := readCommand(m, dir)
	if base := filepath.Base(p.InputDir); m.Has("inputs") && base != path.Base(folder) {
		folder += "-" + base // a sweep may vary it
	}
	for _, name := range p.Inputs {
		if input := (Input{filepath.Join(p.InputDir, name), path.Join(folder, name)}); !slices.Contains(*inputs, input) {
			*inputs = append(*inputs, input)
		}
	}
	n := m.Without(func(key string) bool { return key == "inputs" })
	// The folder may have only the files of a sweep's variants, which share this scenario.
	if slices.ContainsFunc(*inputs, func(in Input) bool { return strings.HasPrefix(in.Name, folder+"/") }) {
		n, _ = n.Set([]string{"inputs"}, yamlfile.Scalar(folder))
	}
	if run := m.Get("run"); run.Len() == len(p.Run) { // it is unless the scenario is invalid
		i := -1
		n, _ = n.Set([]string{"run"}, run.Map(func(yamlfile.Node) yamlfile.Node {
			i++
			return yamlfile.Scalar(p.Run[i])
		}))
	}
	return n
}
