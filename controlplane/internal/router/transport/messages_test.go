package transport

import (
	"testing"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Without Anticipates, the texts are those that stored runs have.
func TestALaterFieldIsShownOnlyWhereItIsUsed(t *testing.T) {
	const accept = "Group:none Stamp:7 Ticket:none Hold:false " +
		"Service:{Queue:0 Patience:0s Window:0 Starts:false WiredStarts:false RepairTimeout:0s Admits:false} Pending:false"
	for want, m := range map[string]protocol.Message{
		"hello":                                  hello{},
		"accept " + accept:                       wire.Accept{Stamp: 7},
		"accept " + accept + " Anticipates:true": wire.Accept{Stamp: 7, Anticipates: true},
	} {
		if got := (Text{m}).String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
