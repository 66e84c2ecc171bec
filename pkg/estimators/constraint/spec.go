// Package constraint provides the convex sets G and Y(x) onto which estimates are projected.
package constraint

// Spec states the constraints of a surface as plain data. The feasible set is the intersection of
// all that is given; the zero value constrains nothing, except that a density is never negative.
type Spec struct {
	// Min and Max bound every node. Each is empty, one number, or one number per value.
	Min []float64 `json:"min,omitempty"`
	Max []float64 `json:"max,omitempty"`
	// Regions tighten the bounds at some nodes.
	Regions []Region `json:"regions,omitempty"`

	// Norm bounds the Euclidean length of a regression's values.
	Norm *float64 `json:"norm,omitempty"`
	// Simplex makes a regression's values non-negative, with this sum.
	Simplex *float64 `json:"simplex,omitempty"`
	// Linear bounds linear combinations of a regression's values.
	Linear []Linear `json:"linear,omitempty"`

	// Mass fixes Σ density · cell volume on a grid.
	Mass *float64 `json:"mass,omitempty"`
	// Increasing, Decreasing, Concave and Convex name the axes, by field, along which first or
	// second differences keep their sign.
	Increasing []string `json:"increasing,omitempty"`
	Decreasing []string `json:"decreasing,omitempty"`
	Concave    []string `json:"concave,omitempty"`
	Convex     []string `json:"convex,omitempty"`
}

// Region tightens the bounds at the nodes in a box or, on a map, in polygons.
type Region struct {
	// Box gives a closed interval by axis field ("lon" and "lat" on a map). Other axes are free.
	Box map[string][2]float64 `json:"box,omitempty"`
	// Polygons are the coordinates of a GeoJSON MultiPolygon: polygons of rings of [lon, lat].
	Polygons [][][][2]float64 `json:"polygons,omitempty"`
	// Outside selects the nodes that are not in the box or the polygons.
	Outside bool      `json:"outside,omitempty"`
	Min     []float64 `json:"min,omitempty"`
	Max     []float64 `json:"max,omitempty"`
}

// Linear requires Min ≤ Σ Coefficients[i]·y[i] ≤ Max, or that the sum is Equals.
type Linear struct {
	Coefficients []float64 `json:"coefficients"`
	Min          *float64  `json:"min,omitempty"`
	Max          *float64  `json:"max,omitempty"`
	Equals       *float64  `json:"equals,omitempty"`
}
