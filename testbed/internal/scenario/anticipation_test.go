package scenario

import (
	"testing"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
)

func TestRefusedAnticipation(t *testing.T) {
	expectRefusals(t, network, map[string]string{
		"radio: {wrong_guesses: 10%}":              "only a notice can be wrong",
		"radio: {notice: 1s, wrong_guesses: 0.33}": "needs a % sign",
		"radio: {notice: 1s, wrong_guesses: 101%}": "the limit is 100%",
	})
	expectRefusals(t, adHocNetwork, map[string]string{"anticipate: true": "anticipate needs fixed routers"})

	outside := Options{Protocols: catalog.Catalog{protocol.Definition{Name: "own"}}, Anticipate: true}
	_, err := parse(network+"protocol: own", outside)
	expectRefusal(t, err, "the protocol own cannot anticipate handoffs")
}

func TestAWrongGuessIsAnyOtherCell(t *testing.T) {
	s := mustParse(t, "topology: {generate: {kind: ring, nodes: 5}}\nradio: {notice: 1s, wrong_guesses: 30%}\nhosts: [{name: phone}]")
	guess, counts := s.Guesses(0), make([]int, 5)
	for range 10000 {
		counts[guess(3, 1)]++
	}
	for cell, want := range []int{1000, 7000, 1000, 0, 1000} {
		if got := counts[cell]; got < want*9/10 || got > want*11/10 {
			t.Errorf("cell %d was guessed %d times, want about %d", cell, got, want)
		}
	}
}
