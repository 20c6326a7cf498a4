package scenario

import (
	"math"

	"github.com/roamtree/roamtree/internal/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/space"
)

var lengthUnits = []yamlfile.Unit{{Name: "m", Scale: 1}, {Name: "km", Scale: 1000}}

// positiveLength reads metres, and 0 only if n is absent.
func positiveLength(n yamlfile.Node) float64 {
	length := n.Quantity("75m", lengthUnits...)
	if n.Given() && length == 0 {
		n.Errorf("%s must be above 0", n.Key())
	} else if n.Given() && (length < minLength || length > space.MaxLength) {
		n.Errorf("%s is %s, but must be from %gm to %.0fkm", n.Key(), n.Text(), minLength, space.MaxLength/1000)
	}
	return length
}

// point reads [x, y], whose bare numbers are metres.
func point(n yamlfile.Node) space.Point {
	xy := n.List()
	if len(xy) != 2 {
		n.Errorf("%s needs x and y in metres, as in [120, -40]", n.Key())
		return space.Point{}
	}
	return space.Point{X: coordinate(xy[0]), Y: coordinate(xy[1])}
}

func coordinate(n yamlfile.Node) float64 {
	metres := n.Signed("120 or -1.5km", append([]yamlfile.Unit{{Scale: 1}}, lengthUnits...)...)
	if math.Abs(metres) > space.MaxLength {
		n.Errorf("%s is farther from 0 than the limit of %.0fkm", n.Text(), space.MaxLength/1000)
	}
	return metres
}
