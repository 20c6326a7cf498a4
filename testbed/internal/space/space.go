// Package space is the plane that cells cover and hosts move on. Lengths are in metres.
package space

import "math"

// MaxLength bounds coordinates and lengths, so that a float64 tells apart places a micrometre apart.
const MaxLength = 1e8

// A Point is a place, or the step from one place to another.
type Point struct{ X, Y float64 }

// Plus is p moved by a step.
func (p Point) Plus(step Point) Point { return Point{p.X + step.X, p.Y + step.Y} }

// Minus is the step from q to p.
func (p Point) Minus(q Point) Point { return Point{p.X - q.X, p.Y - q.Y} }

// Times scales a step.
func (p Point) Times(k float64) Point { return Point{p.X * k, p.Y * k} }

// Dot is the scalar product.
func (p Point) Dot(q Point) float64 { return p.X*q.X + p.Y*q.Y }

// Distance is how far q is from p.
func (p Point) Distance(q Point) float64 { return math.Sqrt(p.Minus(q).Dot(p.Minus(q))) }

// An Area is a rectangle, with its edges.
type Area struct{ Min, Max Point }

// Around is the smallest area that holds all the points, of which there must be one.
func Around(points []Point) Area {
	a := Area{points[0], points[0]}
	for _, p := range points {
		a = Area{Point{min(a.Min.X, p.X), min(a.Min.Y, p.Y)}, Point{max(a.Max.X, p.X), max(a.Max.Y, p.Y)}}
	}
	return a
}
