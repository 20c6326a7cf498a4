package transport

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

type (
	// hello says that a link or its router has just come up, and has no soft state.
	hello struct{}
	// ack acknowledges the reliable message with this sequence number.
	ack struct{ Stamp uint64 }
	// hopCountProbe is sent only for its ack, whose TTL shows how many hops away the other router is.
	hopCountProbe struct{}
)

func (hello) Kind() string         { return "hello" }
func (ack) Kind() string           { return "ack" }
func (hopCountProbe) Kind() string { return "sound" }

// Messages are the transport's own, which routers exchange under every protocol.
var Messages = []protocol.Message{hello{}, ack{}, hopCountProbe{}, wire.Challenge{}, wire.Proof{}}

// newCodec refuses two types of one kind, since one would be decoded as the other.
func newCodec(others []protocol.Message) (wire.Codec, error) {
	messages := slices.Concat(others, Messages)
	types := map[string]reflect.Type{}
	for _, m := range messages {
		if other := types[m.Kind()]; other != nil && other != reflect.TypeOf(m) {
			return wire.Codec{}, fmt.Errorf("the messages %s and %T are both of the kind %q", other, m, m.Kind())
		}
		types[m.Kind()] = reflect.TypeOf(m)
	}
	return wire.NewCodec(messages...), nil
}

// Text formats a message for `vrouter monitor`, and does that work only when it is printed.
type Text struct{ protocol.Message }

func (t Text) String() string {
	fields := format(reflect.ValueOf(t.Message))
	fields = strings.ReplaceAll(fields[1:len(fields)-1], "invalid IP", "none")
	return strings.TrimSpace(t.Kind() + " " + fields)
}

// format prints as %+v does, except that a field may have the tag `text:"name,omitzero"`, with either part left out.
// Transcripts and stored histories have these texts, so a new field should show only where it is used.
func format(v reflect.Value) string {
	if v.Kind() != reflect.Struct || v.Type().Implements(reflect.TypeFor[fmt.Stringer]()) {
		return fmt.Sprintf("%+v", v)
	}
	var fields []string
	for i := range v.NumField() {
		field := v.Type().Field(i)
		name, option, _ := strings.Cut(field.Tag.Get("text"), ",")
		if option != "omitzero" || !v.Field(i).IsZero() {
			fields = append(fields, cmp.Or(name, field.Name)+":"+format(v.Field(i)))
		}
	}
	return "{" + strings.Join(fields, " ") + "}"
}
