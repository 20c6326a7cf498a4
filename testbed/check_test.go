package testbed

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCheckShowsHowATraceFitsTheCells(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for name, text := range map[string]string{
		"walk":   "0 10 20 5 300 40\n0 50 90",
		"a.yaml": "topology: {generate: {kind: grid, rows: 2, cols: 3}}\nhosts: {name: h, mobility: {trace: walk, offset: [5, -50]}}",
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var printed strings.Builder
	err := must(Check(filepath.Join(dir, "a.yaml"), Options{})).Print(&printed)
	if want := "the cells lie from [0, 0] to [200, 100], and the traces from [15, -30] to [305, 40]\n"; err != nil || !strings.HasSuffix(printed.String(), want) {
		t.Errorf("got %q and %v, want %q", printed.String(), err, want)
	}
}
