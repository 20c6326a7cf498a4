package scenario

import (
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
)

// Rand returns a generator that depends on the seed and the purpose alone, so
// that what one part of an experiment draws never shifts another's draws.
// "topology", and purposes that start with "home of " and "walk of ", are this package's.
func (s *Scenario) Rand(purpose string) *rand.Rand {
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, s.Seed), purpose...))
	return rand.New(rand.NewPCG(binary.BigEndian.Uint64(sum[:8]), binary.BigEndian.Uint64(sum[8:16])))
}
