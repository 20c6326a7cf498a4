package topology

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

const (
	earthRadius     = 6_371_009 // the mean, in metres
	metresPerDegree = earthRadius * math.Pi / 180
	speedInFibre    = 200_000_000 // in metres per second
)

var (
	longitudeKeys = []string{"longitude", "lon", "lng"}
	latitudeKeys  = []string{"latitude", "lat"}

	// Degrees never have a thousands separator, so a comma is a decimal point. The Unicode minus sign comes with text
	// that is copied from web pages.
	plainDegrees = strings.NewReplacer(",", ".", "−", "-", "°", "")
)

// readCoordinates returns a node's longitude as X and its latitude as Y, or nil unless both are valid degrees.
func readCoordinates(attribute func(key string) string) *space.Point {
	degrees := func(keys []string, limit float64) (float64, bool) {
		for _, key := range keys {
			value, err := strconv.ParseFloat(plainDegrees.Replace(strings.TrimSpace(attribute(key))), 64)
			if err == nil && math.Abs(value) <= limit {
				return value, true
			}
		}
		return 0, false
	}
	longitude, hasLongitude := degrees(longitudeKeys, 180)
	latitude, hasLatitude := degrees(latitudeKeys, 90)
	if !hasLongitude || !hasLatitude {
		return nil
	}
	return &space.Point{X: longitude, Y: latitude}
}

// HasCoordinates reports whether a router's latitude and longitude are known.
func (g *Graph) HasCoordinates(r Router) bool { return g.Coordinates != nil && g.Coordinates[r] != nil }

// GeographicDelay returns the time that light takes in a fibre along the great circle between two routers, which must
// have coordinates. It is rounded to a microsecond, so that it does not depend on a processor's arithmetic.
func (g *Graph) GeographicDelay(a, b Router) time.Duration {
	from, to := g.Coordinates[a].Times(math.Pi/180), g.Coordinates[b].Times(math.Pi/180)
	haversine := func(angle float64) float64 { return math.Pow(math.Sin(angle/2), 2) }
	h := haversine(to.Y-from.Y) + math.Cos(from.Y)*math.Cos(to.Y)*haversine(to.X-from.X)
	metres := 2 * earthRadius * math.Asin(math.Sqrt(min(h, 1)))
	return time.Duration(metres / speedInFibre * float64(time.Second)).Round(time.Microsecond)
}

// project converts coordinates to metres by an equirectangular projection that is true to scale at the nodes' middle
// latitude. The origin is the south-west corner. It returns nil if no node has coordinates.
func project(nodes []node) []*space.Point {
	var places []space.Point
	for _, n := range nodes {
		if n.place != nil {
			places = append(places, *n.place)
		}
	}
	if len(places) == 0 {
		return nil
	}
	west, bounds := westmost(places), space.Around(places)
	narrowing := math.Cos((bounds.Min.Y + bounds.Max.Y) / 2 * math.Pi / 180)
	positions := make([]*space.Point, len(nodes))
	for i, n := range nodes {
		if n.place != nil {
			positions[i] = new(space.Point{X: eastOf(west, n.place.X) * narrowing, Y: n.place.Y - bounds.Min.Y}.Times(metresPerDegree))
		}
	}
	return positions
}

func eastOf(from, to float64) float64 { return math.Mod(to-from+360, 360) }

// westmost returns the longitude that follows the widest gap, so that a network across the date line stays in one
// piece.
func westmost(places []space.Point) (west float64) {
	longitudes := make([]float64, len(places))
	for i, place := range places {
		longitudes[i] = place.X
	}
	slices.Sort(longitudes)
	before, widest := longitudes[len(longitudes)-1]-360, -1.0
	for _, longitude := range longitudes {
		if longitude-before > widest {
			west, widest = longitude, longitude-before
		}
		before = longitude
	}
	return west
}
