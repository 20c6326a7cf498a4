package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

// runTool runs a program other than mhsim. ROAMTREE_BIN tells the packaging scripts where the built programs are.
func (sh *shell) runTool(program string, args ...string) string {
	sh.Helper()
	if _, err := exec.LookPath(program); err != nil {
		kerneltest.Skip(sh, err.Error())
	}
	c := exec.Command(program, args...)
	c.Env = append(os.Environ(), "ROAMTREE_BIN="+kerneltest.Programs(sh))
	o := sh.finish(c)
	if o.status != 0 {
		sh.Fatalf("%v: %+v", c.Args, o)
	}
	return o.stdout
}

// expectInstalled checks the files under root, which were installed for the given prefix, and runs the programs there.
func (sh *shell) expectInstalled(root, prefix string) {
	sh.Helper()
	for file, want := range map[string]string{
		"lib/systemd/system/vrouter.service":             `ExecStart="` + prefix + `/bin/vrouter" run`,
		"share/bash-completion/completions/vrouter":      "-F _vrouter vrouter",
		"share/fish/vendor_completions.d/mhsim.fish":     "complete -c mhsim",
		"share/roamtree/scenario.schema.json":            `"per_router"`,
		"share/doc/roamtree/docs/reference/scenarios.md": "# Scenarios",
		"share/doc/roamtree/THIRD-PARTY-LICENSES":        "==== github.com/cilium/ebpf@",
	} {
		if text, err := os.ReadFile(filepath.Join(root, file)); !strings.Contains(string(text), want) {
			sh.Errorf("%s lacks %s (%v)", file, want, err)
		}
	}
	if pages, _ := filepath.Glob(filepath.Join(root, "share/man/man1/*.1*")); len(pages) != 2 {
		sh.Errorf("the man pages are %q", pages)
	}
	plugins := "lib/wireshark/plugins"
	if prefix == "/usr" {
		plugins = "lib/*-linux-gnu/wireshark/plugins"
	}
	if scripts, _ := filepath.Glob(filepath.Join(root, plugins, "roamtree.lua")); len(scripts) != 1 {
		sh.Errorf("%s has the dissectors %q", plugins, scripts)
	}
	sh.program = filepath.Join(root, "bin", "mhsim")
	version := sh.ok("--version")
	if other := sh.runTool(filepath.Join(root, "bin", "vrouter"), "--version"); other != strings.Replace(version, "mhsim", "vrouter", 1) || !strings.HasPrefix(version, "mhsim version ") {
		sh.Errorf("the versions are %q and %q", version, other)
	}
	sh.ok("check", sh.write("demo.yaml", sh.ok("example", "abilene")))
}

func TestInstallAndUninstall(t *testing.T) {
	t.Parallel()
	const prefix = "/opt/R&D tools"
	sh, destdir := newShell(t), t.TempDir()
	sh.runTool("../../packaging/files", "install", prefix, destdir)
	sh.expectInstalled(destdir+prefix, prefix)
	other := filepath.Join(destdir, prefix, "bin", "other")
	must(t, os.WriteFile(other, nil, 0o600))
	sh.runTool("../../packaging/files", "uninstall", prefix, destdir)
	var left []string
	must(t, filepath.WalkDir(destdir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			left = append(left, path)
		}
		return err
	}))
	if !slices.Equal(left, []string{other}) {
		t.Errorf("left %q", left)
	}
}

func TestPackages(t *testing.T) {
	t.Parallel()
	sh, unpacked := newShell(t), t.TempDir()
	sh.runTool("dpkg-deb", "--version")
	for _, program := range []string{"mhsim", "vrouter"} { // Small scripts stand in for the programs, which take long to compress.
		sh.writeProgram(program, "#!/bin/sh\nexec "+usage.Quote(filepath.Join(kerneltest.Programs(t), program))+` "$@"`)
	}
	files := strings.Split(sh.runTool("../../packaging/package", runtime.GOARCH, sh.dir, sh.dir), "\n")
	sh.runTool("tar", "-C", unpacked, "--strip-components=1", "-xf", files[0])
	sh.expectInstalled(unpacked, "/usr/local")
	sh.runTool("dpkg-deb", "--extract", files[1], unpacked)
	sh.expectInstalled(unpacked+"/usr", "/usr")
	if got := sh.runTool("dpkg-deb", "--field", files[1], "Architecture"); got != runtime.GOARCH+"\n" {
		t.Errorf("it is for %s", got)
	}
}

func TestPrintedExamplesNeedNoCheckout(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	files, _ := filepath.Glob("../../examples/*.yaml")
	list := decode[exampleList](sh, sh.ok("example", "--json")).Examples
	if len(list) != len(files) || len(list) == 0 {
		t.Errorf("%d are listed, of %d", len(list), len(files))
	}
	for _, e := range list {
		text := sh.ok("example", e.Name)
		sh.ok("check", sh.write("lab.yaml", text))
		if text != example(t, e.Name) || e.About == "" {
			t.Errorf("%+v is not its file, or opens with no sentence", e)
		}
	}
	sh.ok("example", "AMTree.yaml")
	sh.refuses(2, `did you mean "abilene"`, "example", "abeline")
}
