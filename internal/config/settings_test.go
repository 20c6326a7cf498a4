package config

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

func changed(change func(*protocol.Settings)) protocol.Settings {
	s := protocol.DefaultSettings()
	change(&s)
	return s
}

func TestSettingsAreReadAndWrittenBack(t *testing.T) {
	router := addr("10.0.0.9")
	for text, change := range map[string]func(*protocol.Settings){
		"flood": func(*protocol.Settings) {},
		"{name: amtree, directory: 10.0.0.9, optimise: false}":   func(s *protocol.Settings) { s.Directory, s.Optimise = router, protocol.Never },
		"{name: amtree, directory: 10.0.0.9, optimise: Latency}": func(s *protocol.Settings) { s.Directory, s.Optimise = router, protocol.ByLatency },
		"{name: amtree, directory: 10.0.0.9, threshold: 500us}": func(s *protocol.Settings) {
			s.Directory, s.Optimise, s.Threshold = router, protocol.ByLatency, 500*time.Microsecond
		},
		"{name: rbmom, core: 10.0.0.9, range: 0}":                       func(s *protocol.Settings) { s.Core, s.Range = router, 0 },
		"{name: rbmom, core: 10.0.0.9, range: unlimited, takeover: on}": func(s *protocol.Settings) { s.Core, s.Range, s.Takeover = router, protocol.Unlimited, true },
		"{name: wang-huang, directory: 10.0.0.9, promote: 1m30s}":       func(s *protocol.Settings) { s.Directory, s.Promote = router, 90*time.Second },
	} {
		path := filepath.Join(t.TempDir(), "router.yaml")
		if err := os.WriteFile(path, []byte("ports: [a]\naddress: 10.0.0.1\nkey_file: key\nprotocol: "+text), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, pass := range []string{"as typed", "as written"} {
			r, err := Load(path, protocols)
			if err != nil {
				t.Fatalf("%s, %s: %v", text, pass, err)
			}
			if want := changed(change); !reflect.DeepEqual(r.Protocol.Settings, want) {
				t.Errorf("%s, %s: got %+v, want %+v", text, pass, r.Protocol.Settings, want)
			}
			if err := r.Write(path); err != nil {
				t.Fatal(err)
			}
		}
	}
}
