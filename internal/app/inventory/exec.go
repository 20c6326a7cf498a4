package inventory

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

const vrouter = "vrouter"

// Exec replaces this process by a program that runs in a lab's node, so that the caller deals directly with the
// program's streams, signals and exit status. It returns only if it fails.
func Exec(ctx context.Context, lab, node string, command []string) error {
	answer, err := Ask(ctx, lab, Request{Enter: &node})
	if err != nil {
		return err
	}
	program, err := lookPath(command[0])
	if err != nil {
		return usage.Errorf("cannot run %q: %w", command[0], errors.Unwrap(err))
	}
	ns, err := namespace.Open(answer.Namespace)
	if err != nil {
		return err
	}
	defer ns.Close()
	return ns.Do(func() error {
		if err := answer.View.Adopt(); err != nil {
			return err
		}
		return fmt.Errorf("run %s: %w", program, unix.Exec(program, command, append(os.Environ(), config.PointToPointVariable+"=1")))
	})
}

// Vrouter finds the vrouter program in the folder of this one, or else on PATH.
func Vrouter() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), vrouter)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(vrouter)
	if err != nil {
		return "", errors.New("vrouter is neither beside this program nor on PATH; `make build` writes both to bin/")
	}
	return filepath.Abs(path)
}

// lookPath finds a program. It also appends vrouter's folder to PATH, so that a shell in the node can find vrouter.
func lookPath(name string) (string, error) {
	if path, err := Vrouter(); err == nil {
		extended := strings.TrimPrefix(os.Getenv("PATH")+":"+filepath.Dir(path), ":")
		if err := os.Setenv("PATH", extended); err != nil {
			return "", err
		}
		if name == vrouter {
			return path, nil
		}
	}
	return exec.LookPath(name)
}
