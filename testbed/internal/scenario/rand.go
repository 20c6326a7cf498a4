package scenario

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
)

// Rand returns a random generator that depends only on the seed and the purpose, so that the draws of one part of an
// experiment never shift those of another. This package reserves the purpose "topology", and all that start with
// "home of ", "walk of ", "gaps of ", "intervals of " or "phase of ".
func (s *Scenario) Rand(purpose string) *rand.Rand {
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, s.Seed), purpose...))
	return rand.New(rand.NewPCG(binary.BigEndian.Uint64(sum[:8]), binary.BigEndian.Uint64(sum[8:16])))
}
