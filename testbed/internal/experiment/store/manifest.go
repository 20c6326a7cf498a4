package store

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/cli/version"
	"github.com/roamtree/roamtree/testbed/internal/experiment/machine"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Format is the version of the folder's layout, and of each document in it.
const Format = 1

// A Kind is the kind of experiment that a folder holds.
type Kind string

// The kinds of experiment.
const (
	Run          Kind = "run"
	Comparison   Kind = "comparison"
	Sweep        Kind = "sweep"
	Benchmark    Kind = "benchmark"
	Reproduction Kind = "reproduction"
)

// A Manifest says what a folder holds, and how to repeat the experiment.
type Manifest struct {
	Format      int         `json:"format"`
	Kind        Kind        `json:"kind"`
	Started     time.Time   `json:"started"`
	Repeat      []string    `json:"repeat"` // the arguments of mhsim that repeat it, from within the folder
	Seed        *uint64     `json:"seed,omitzero"`
	Inputs      []Digest    `json:"inputs"`
	Environment Environment `json:"environment"`
}

// A Digest is the checksum of one stored input file.
type Digest struct {
	File   string `json:"file"`
	SHA256 string `json:"sha256"`
}

// An Environment describes the program and the machine that ran an experiment.
type Environment struct {
	Version string `json:"version"` // of roamtree
	Build   string `json:"build"`   // a prefix of the executable's SHA-256, to distinguish builds of one version
	Go      string `json:"go"`
	Arch    string `json:"arch"`
	Kernel  string `json:"kernel"`
	CPU     string `json:"cpu"`
	Cores   int    `json:"cores"`
}

// NewManifest returns the manifest of an experiment that starts now.
func NewManifest(kind Kind, repeat ...string) Manifest {
	return Manifest{
		Format:  Format,
		Kind:    kind,
		Started: time.Now().UTC().Truncate(time.Second),
		Repeat:  repeat,
		Inputs:  []Digest{},
		Environment: Environment{
			Version: version.String(),
			Build:   buildID(),
			Go:      runtime.Version(),
			Arch:    runtime.GOARCH,
			Kernel:  machine.Kernel(),
			CPU:     machine.CPU(),
			Cores:   runtime.NumCPU(),
		},
	}
}

var buildID = sync.OnceValue(func() string {
	program, err := os.ReadFile("/proc/self/exe")
	if err != nil {
		return "unknown"
	}
	sum := sha256.Sum256(program)
	return hex.EncodeToString(sum[:6])
})

// Command returns the shell command that repeats the experiment.
func (m Manifest) Command() string {
	words := []string{"mhsim"}
	for _, word := range m.Repeat {
		words = append(words, usage.Quote(word))
	}
	return strings.Join(words, " ")
}

// Values returns the values that a flag has in the command that repeats the experiment.
func (m Manifest) Values(flag string) (values []string) {
	for i := 1; i < len(m.Repeat); i++ {
		if m.Repeat[i-1] == flag {
			values = append(values, m.Repeat[i])
		}
	}
	return values
}

// Manifest reads the folder's manifest.
func (d Dir) Manifest() (Manifest, error) {
	if !d.Has(ManifestFile) {
		return Manifest{}, usage.Errorf("%s holds no result: it has no %s; use --out to store one", d, ManifestFile)
	}
	m, err := ReadJSON[Manifest](d, ManifestFile)
	// Another program's experiment.json must not make the folder look like one that --force may replace.
	if err == nil && m.Repeat == nil {
		err = usage.Errorf("%s: %w", d.Path(ManifestFile), errNotFromMhsim)
	}
	return m, err
}

// Begin stores the scenario's text, unless that is empty, and copies of its input files. It adds their digests to the
// manifest, and then writes the manifest.
func (d Dir) Begin(m *Manifest, text string, inputs []scenario.Input) error {
	copyIn := func(name string, from io.Reader) error {
		sum := sha256.New()
		err := d.Write(name, func(w io.Writer) error {
			_, err := io.Copy(io.MultiWriter(w, sum), from)
			return err
		})
		m.Inputs = append(m.Inputs, Digest{name, hex.EncodeToString(sum.Sum(nil))})
		return err
	}
	if text != "" {
		if err := copyIn(ScenarioFile, strings.NewReader(text)); err != nil {
			return err
		}
	}
	for _, input := range inputs {
		info, err := os.Stat(input.Source)
		if err != nil || !info.Mode().IsRegular() {
			return usage.Errorf("--out cannot keep a copy of %s, because it is not a regular file", input.Source)
		}
		file, err := os.Open(input.Source)
		if err != nil {
			return fmt.Errorf("copy an input: %w", err)
		}
		err = copyIn(input.Name, file)
		file.Close()
		if err == nil && info.Mode()&0o100 != 0 { // a script that the scenario runs
			err = os.Chmod(d.Path(input.Name), info.Mode().Perm())
		}
		if err != nil {
			return err
		}
	}
	return WriteJSON(d, ManifestFile, m)
}

// CheckInputs returns an error if the stored scenario or one of its input files is not what the manifest describes.
func (d Dir) CheckInputs(m Manifest) error {
	for _, input := range m.Inputs {
		file, err := os.Open(d.Path(input.File))
		if err != nil {
			return err
		}
		sum := sha256.New()
		_, err = io.Copy(sum, file)
		file.Close()
		if err != nil {
			return err
		}
		if hex.EncodeToString(sum.Sum(nil)) != input.SHA256 {
			return usage.Errorf("%s has changed since the experiment began", d.Path(input.File))
		}
	}
	return nil
}
