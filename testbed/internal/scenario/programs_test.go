package scenario

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const hostsForPrograms = `duration: 5s
topology: {routers: [a]}
hosts:
  - {name: desk, kind: wired}
  - {name: phone}
`

func TestProgramsAndExternalHostsThatAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"programs: [{host: phone, run: [ls]}]":                    `"phone" is a light host`,
		"programs: [{host: a, run: [ls]}]":                        `"a" is a router`,
		"programs: [{host: desk, at: 5s, run: [ls]}]":             "would never run",
		"programs: [{host: desk, run: ls -l}]":                    "write [ls, -l]",
		"programs: [{host: desk, run: []}]":                       "run needs a program",
		"programs: [{host: desk, run: [ls, ~]}]":                  "any text in quotes",
		"programs: [{host: desk, run: [ls, {a: b}]}]":             "any text in quotes",
		"programs: [{host: desk, run: [ls], inputs: absent}]":     "does not exist",
		"  - {name: box, kind: external}":                         `"netns" is missing`,
		"  - {name: box, kind: external, netns: box}":             "such as /run/netns/box",
		"  - {name: box, netns: /absent}":                         `needs "kind: external"`,
		"  - {name: b, kind: external, netns: /absent, count: 2}": "has no count",
	} {
		if _, err := Parse("lab.yaml", hostsForPrograms+text, plain); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "lab.yaml:6") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	simulated := plain
	simulated.Simulated = true
	if _, err := Parse("lab.yaml", hostsForPrograms+"programs: [{host: desk, run: [ls]}]", simulated); err == nil || !strings.Contains(err.Error(), "simulator cannot run programs") {
		t.Errorf("the simulator gave %v", err)
	}
}

func TestProgramsFindTheirInputs(t *testing.T) {
	root := t.TempDir()
	dir := filepath.Join(root, "lab")
	for _, name := range []string{"outer", "lab/cat", "lab/a b", "lab/c", "lab/unnamed", "lab/media/d", "lab/media/more/e"} {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil || os.WriteFile(path, nil, 0o644) != nil {
			t.Fatal(path, err)
		}
	}
	s, err := Parse(filepath.Join(dir, "lab.yaml"), hostsForPrograms+`programs:
  - {host: desk, run: [cat, a b, if=c, "wc <./media/d", ../outer, out]}
  - {host: desk, run: ls, inputs: media}
`, plain)
	if err != nil {
		t.Fatal(err)
	}
	expectEqual(t, s.Programs, []Program{
		{Run: []string{"cat", "a b", "if=c", "wc <./media/d", filepath.Join(root, "outer"), "out"}, InputDir: dir, Inputs: []string{"a b", "c", "media/d"}},
		{Run: []string{"ls"}, InputDir: filepath.Join(dir, "media"), Inputs: []string{"d", "more/e"}},
	})
}
