package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/testbed"
	"github.com/roamtree/roamtree/testbed/conformance"
)

// TestMain lets a lab run this very program as its routers.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "run" {
		main()
	} else {
		m.Run()
	}
}

func TestConformance(t *testing.T) {
	conformance.Test(t, definition, conformance.Options{
		Recovery: 6 * time.Second, Handoff: 400 * time.Millisecond, Needs: conformance.Directory,
	})
}

func TestInTheSimulator(t *testing.T) { play(t, testbed.Options{Engine: "sim"}) }

func TestInALab(t *testing.T) {
	if os.Geteuid() != 0 && os.Getenv("ROAMTREE_NO_SKIP") == "" {
		t.Skip("needs root")
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	play(t, testbed.Options{Vrouter: self})
}

// The hub does not call protocol.OnTakeover, so a standby would never serve.
func TestAStandbyIsRefused(t *testing.T) {
	file := t.TempDir() + "/standby.yaml"
	scenario := "duration: 1s\nprotocol: {name: hub, core: [a, b]}\ntopology: {links: [[a, b]]}\nhosts: [{name: phone, at: a}]\n"
	if err := os.WriteFile(file, []byte(scenario), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := testbed.Run(t.Context(), file, testbed.Options{Engine: "sim", Protocols: []protocol.Definition{definition}})
	if err == nil || !strings.Contains(err.Error(), "cannot use a standby core") {
		t.Errorf("got %v", err)
	}
}

func TestTheSchemaHasTheOption(t *testing.T) {
	var schema strings.Builder
	if err := testbed.WriteSchemaWith(&schema, definition); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(schema.String(), "hub: "+refreshOption.Help) {
		t.Error("the schema does not describe `refresh`")
	}
}

func play(t *testing.T, o testbed.Options) {
	o.Protocols = []protocol.Definition{definition}
	result, err := testbed.Run(t.Context(), "ring.yaml", o)
	if err != nil {
		t.Fatal(err)
	}
	// Tests run side by side, so a lab may well warn of a busy machine.
	result.Warnings = slices.DeleteFunc(result.Warnings, func(w string) bool { return strings.Contains(w, "the machine was busy") })
	if phone := result.Receivers[0]; phone.Delivered != 4 || *phone.MeanHops != 4.5 || len(result.Warnings) > 0 {
		t.Errorf("got %+v, with the warnings %q", phone, result.Warnings)
	}
	if got := fmt.Sprint(result.Settings); got != "[{refresh 1.5s}]" {
		t.Errorf("the result has the settings %s", got)
	}
	// The phone's first router subscribes before time 0, so only the second one is counted.
	if c := result.Counters; len(c) != 1 || c[0].Name != "subscriptions" || c[0].Value != 1 {
		t.Errorf("the result has the counters %+v", c)
	}
}
