package config_test

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/config"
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
			s.Directory = router
			s.Optimise = protocol.ByLatency
			s.Threshold = 500 * time.Microsecond
		},
		"{name: rbmom, core: 10.0.0.9, range: 0}": func(s *protocol.Settings) { s.Core, s.Range = router, 0 },
		"{name: rbmom, core: 10.0.0.9, range: unlimited, takeover: on}": func(s *protocol.Settings) {
			s.Core = router
			s.Range = protocol.Unlimited
			s.Takeover = true
		},
		"{name: mom, core: [10.0.0.9, 10.0.0.1], directory: [10.0.0.9]}": func(s *protocol.Settings) {
			s.Core, s.StandbyCores, s.Directory = router, []netip.Addr{addr("10.0.0.1")}, router
		},
		"{name: wang-huang, directory: 10.0.0.9, promote: 1m30s}": func(s *protocol.Settings) { s.Directory, s.Promote = router, 90*time.Second },
		"{name: flood, ring: 1.5 MB, queue: 1_000, patience: 4s}": func(s *protocol.Settings) {
			s.Ring = 1_500_000
			s.Queue = 1000
			s.Patience = 4 * time.Second
		},
		"{name: debruijn, labels: [10.0.0.9, 10.0.0.1], degree: 4, window: 7, evict: 1m}": func(s *protocol.Settings) {
			s.Labels = []netip.Addr{router, addr("10.0.0.1")}
			s.Degree = 4
			s.Window = 7
			s.Evict = time.Minute
		},
	} {
		path := filepath.Join(t.TempDir(), "router.yaml")
		if err := os.WriteFile(path, []byte("ports: [a]\naddress: 10.0.0.1\nkey_file: key\nprotocol: "+text), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, pass := range []string{"as typed", "as written"} {
			r, err := config.Load(path, protocols)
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

func TestRefusedSettingsOfReplay(t *testing.T) {
	const self = "protocol: {name: debruijn, labels: 10.0.0.1, "
	for text, want := range map[string]string{
		"lossless: true":                                 "lossless handoff needs a `protocol`",
		"lossless: true\nprotocol: flood":                "finds sources through a directory",
		"protocol: debruijn":                             "needs the same list of all routers",
		"protocol: {name: debruijn, labels: [10.0.0.2]}": "labels lacks this router's address",
		"protocol: {name: flood, labels: [10.0.0.1]}":    `flood has no setting "labels"`,
		"protocol: {name: flood, ring: 8}":               "ring needs a unit",
		"protocol: {name: flood, ring: 1kB}":             "from 64KiB to 256MiB",
		self + "degree: 3}":                              "a power of two",
		self + "window: 0}":                              "window needs",
		self + "evict: 10ms}":                            "evict needs a time from 500ms to 3m",
		"protocol: {name: debruijn, degree: 8, labels: [" + strings.Repeat("10.0.0.1, ", 65) + "]}": "at most 64 routers, not 65",
	} {
		path := filepath.Join(t.TempDir(), "router.yaml")
		if err := os.WriteFile(path, []byte("ports: [a]\naddress: 10.0.0.1\nkey_file: key\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := config.Load(path, protocols); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "router.yaml:") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestAProtocolAndItsPortsAreForOneKindOfNetwork(t *testing.T) {
	known, err := protocols.With(protocol.Definition{Name: "spine", Network: protocol.AdHoc, New: func(protocol.Router, protocol.Settings) protocol.Protocol { return nil }})
	if err != nil {
		t.Fatal(err)
	}
	const radio = "ports: [{name: air, role: radio}"
	for text, want := range map[string]string{
		"protocol: spine\nports: [a]":                                           "needs a port with `role: radio`",
		"protocol: {name: mom, core: 10.0.0.1}\n" + radio + "]":                 "mom needs fixed routers",
		"protocol: spine\n" + radio + ", a]":                                    "one radio and no link",
		"protocol: spine\nlossless: true\n" + radio + ", {name: a, role: lan}]": "",
	} {
		path := filepath.Join(t.TempDir(), "router.yaml")
		if err := os.WriteFile(path, []byte("address: 10.0.0.1\nkey_file: key\n"+text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := config.Load(path, known); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
