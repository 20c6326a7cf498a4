package mobile

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/rpc"
)

// A request is a command to a running agent.
type request struct {
	Anticipate *agent.Notice `json:"anticipate"`
}

// socketOf returns the abstract Unix socket of the agent that has an interface. A network namespace may have several.
func socketOf(iface string) string { return "@roamtree/agent/" + iface }

// Anticipate gives a notice to the agent that has an interface in the calling thread's network namespace.
func Anticipate(ctx context.Context, iface string, n agent.Notice) error {
	_, err := rpc.Call[request, struct{}](ctx, socketOf(iface), request{Anticipate: &n})
	if errors.Is(err, rpc.ErrNoListener) {
		return fmt.Errorf("no `vrouter agent` with the interface %s takes commands in this network namespace", iface)
	}
	return err
}

// serveCommands runs until the context ends. A host can do without commands, so a failure is only logged.
func (h *host) serveCommands(ctx context.Context) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socketOf(h.config.Interface)})
	if err == nil {
		err = rpc.Serve(ctx, listener, h.answer)
	}
	if err != nil && ctx.Err() == nil {
		h.log.Warn("`vrouter anticipate` cannot reach this agent", "error", err)
	}
}

func (h *host) answer(_ context.Context, r request, send func(struct{}) error) error {
	if r.Anticipate == nil {
		return usage.Errorf("this agent does not know that command")
	}
	var refusal error
	if err := h.loop.Call(func() { refusal = h.agent.Anticipate(*r.Anticipate) }); err != nil {
		return err
	}
	if refusal != nil {
		return refusal
	}
	return send(struct{}{})
}
