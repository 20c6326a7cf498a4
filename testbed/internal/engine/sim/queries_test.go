package sim

import (
	"math"
	"testing"
)

// A lone member that stays for a time d reports at a uniformly random time within Q, if it is still there. It then gets
// d / 2Q of a stream, which here is 20%. The standard error over 400 stays is 1.6%.
func TestTheLossThatQueriesCause(t *testing.T) {
	for _, name := range []string{"pim-sm", "pmipv6"} {
		result, err := settle(t, build(t, "protocol: "+name+`
duration: 800s
topology: {generate: {kind: ring, nodes: 4}}
hosts: [{name: camera}, {name: phone, join: [239.1.1.1], mobility: {model: cell-walk, dwell: 2s}}]
streams: [{from: camera, group: 239.1.1.1, rate: 5}]
`, nil)).Play(t.Context())
		must(t, err)
		if r := result.Receivers[0]; math.Abs(float64(r.Delivered)/float64(r.Expected)-0.2) > 0.05 {
			t.Errorf("%s: got %d of %d packets, want a fifth", name, r.Delivered, r.Expected)
		}
	}
}
