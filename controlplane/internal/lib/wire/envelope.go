package wire

import (
	"crypto/hmac"
	"fmt"
	"net/netip"
	"reflect"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire/fastcbor"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/packet/control"
)

const (
	version = control.Version
	// initialBufferSize is enough for most payloads.
	initialBufferSize = 256
)

// An Envelope is a control message together with its header.
type Envelope struct {
	// Router is the sender, if the sender is a router.
	Router netip.Addr `cbor:"1,keyasint,omitzero"`
	// Host is the sender, if the sender is a mobile host.
	Host *protocol.Host `cbor:"2,keyasint,omitzero"`
	// Serial rises with each transmission, including retransmissions, and across the sender's restarts.
	Serial uint64 `cbor:"3,keyasint"`
	// FirstSerial is set if the message is sent reliably, and so must be acknowledged. It is the Serial of the message's
	// first transmission.
	FirstSerial uint64 `cbor:"4,keyasint,omitzero"`

	// Sent is the time by the sender's clock, in a message to a router.
	Sent time.Duration `cbor:"7,keyasint,omitzero"`
	// For is the access router, in a message from a host that has already heard from it.
	For netip.Addr `cbor:"8,keyasint,omitzero"`
	// Epoch is the epoch of the host's registration, in a message to a host.
	Epoch uint64 `cbor:"9,keyasint,omitzero"`

	Message protocol.Message `cbor:"-"`
}

// Sender returns the address of the router or host that sent the message.
func (e Envelope) Sender() netip.Addr {
	if e.Host != nil {
		return e.Host.IPv4
	}
	return e.Router
}

// Sequence returns the number that orders the messages of one sender. All transmissions of a reliable message have
// the same number, so a retransmission cannot override a newer message.
func (e Envelope) Sequence() uint64 {
	if e.FirstSerial != 0 {
		return e.FirstSerial
	}
	return e.Serial
}

// An encodedEnvelope is an Envelope as it appears on the wire. Its message stays encoded until the MAC is verified.
type encodedEnvelope struct {
	Envelope
	Kind string          `cbor:"5,keyasint,omitzero"`
	Body cbor.RawMessage `cbor:"6,keyasint,omitzero"`
}

var envelopeLayout = fastcbor.Of(reflect.TypeFor[encodedEnvelope]())

// Seal encodes an envelope and appends its MAC. The result is valid only at the given IP destination.
func Seal(key []byte, to netip.Addr, e Envelope) ([]byte, error) {
	encoded := encodedEnvelope{Envelope: e}
	if e.Message != nil {
		message := reflect.ValueOf(e.Message)
		body, err := fastcbor.Of(message.Type()).Append(make([]byte, 0, initialBufferSize), message)
		if err != nil {
			return nil, fmt.Errorf("encode a %s message: %w", e.Message.Kind(), err)
		}
		encoded.Kind = e.Message.Kind()
		encoded.Body = body
	}
	data, err := envelopeLayout.Append(append(make([]byte, 0, initialBufferSize), version), reflect.ValueOf(encoded))
	if err != nil {
		return nil, err
	}
	return append(data, computeMAC(key, to, data)...), nil
}

// A Codec decodes a fixed set of message kinds, such as those that a host may send to a router.
type Codec struct{ types map[string]messageType }

type messageType struct {
	reflect.Type
	layout *fastcbor.Layout
}

// warmedUp records the message types that NewCodec has already exercised, because a simulation creates many codecs.
var warmedUp sync.Map

// NewCodec returns a Codec for the given messages, each as a zero value. It encodes and decodes each type once, because
// the encoders analyse a type on first use, and that delay should not fall within a handoff.
func NewCodec(messages ...protocol.Message) Codec {
	c := Codec{map[string]messageType{}}
	for _, m := range messages {
		c.types[m.Kind()] = messageType{reflect.TypeOf(m), fastcbor.Of(reflect.TypeOf(m))}
		if _, done := warmedUp.LoadOrStore(reflect.TypeOf(m), true); done {
			continue
		}
		// Errors are ignored here. They are reported when such a message is really sent or received.
		key, to := []byte{0}, AllAgents
		payload, _ := Seal(key, to, Envelope{Router: to, Host: &protocol.Host{IPv4: to}, Message: m})
		_, _ = c.Open(payload, to, func(Envelope) []byte { return key })
	}
	return c
}

// Open authenticates and decodes a payload that arrived at the given IP destination. It calls keyFor to get the key of
// the sender that the envelope names, and a nil key rejects the payload. Every error is a Refusal.
func (c Codec) Open(payload []byte, to netip.Addr, keyFor func(Envelope) []byte) (Envelope, error) {
	if len(payload) <= macSize {
		return Envelope{}, ErrMalformed
	}
	data, mac := splitMAC(payload)
	if data[0] != version {
		return Envelope{}, ErrVersion
	}
	var e encodedEnvelope
	if err := envelopeLayout.Decode(data[1:], reflect.ValueOf(&e).Elem()); err != nil {
		return Envelope{}, ErrMalformed
	}
	if key := keyFor(e.Envelope); key == nil || !hmac.Equal(mac, computeMAC(key, to, data)) {
		return Envelope{}, ErrKey
	}
	if e.Kind == "" {
		return e.Envelope, nil
	}
	kind, known := c.types[e.Kind]
	if !known {
		return Envelope{}, ErrUnknown
	}
	message := reflect.New(kind.Type).Elem()
	if err := kind.layout.Decode(e.Body, message); err != nil {
		return Envelope{}, ErrMalformed
	}
	e.Message = message.Interface().(protocol.Message)
	return e.Envelope, nil
}
