package dataplane

import (
	"errors"
	"fmt"
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// claimPatience outlasts a child process, which holds a copy of a closed claim from its fork until its exec.
const claimPatience = time.Second

// claimNamespace keeps out a second engine of either kind. An abstract socket belongs to its namespace, and goes with its process.
func (e *chassis) claimNamespace() error {
	for deadline := time.Now().Add(claimPatience); ; time.Sleep(time.Millisecond) {
		claim, err := net.ListenPacket("unixgram", "@roamtree/dataplane")
		switch {
		case err == nil:
			e.onClose(claim.Close)
			return nil
		case !errors.Is(err, unix.EADDRINUSE):
			return fmt.Errorf("claim the network namespace: %w", err)
		case time.Now().After(deadline):
			return errors.New("another engine is running in this network namespace")
		}
	}
}
