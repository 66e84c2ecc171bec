package estimators

import (
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/driftmap/driftmap/internal/tiled"
	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/estimators/kernel"
	"github.com/driftmap/driftmap/pkg/space"
)

// maxNodes bounds a tile and an Estimate: 2 GiB for each plane.
const maxNodes = 1 << 28

// Options say what is estimated. Space and Bandwidth are required.
type Options struct {
	Space *space.Space
	// Kernel is kernel.Gaussian if nil.
	Kernel kernel.Kernel
	// Bandwidth is the kernel's standard deviation θ, at least one cell: one number, or one for each
	// axis. On a map it is in km.
	Bandwidth []float64
	// Values is the length of a regression's y, and 0 for a density.
	Values int

	// Constraints is the feasible set. Set or NodeSet can take its place.
	Constraints constraint.Spec
	// Set is a convex set of whole grids, for a density or a regression with one value.
	Set constraint.Set
	// NodeSet is a convex set Y for a regression's values at every node.
	NodeSet constraint.Set
	// NodeWeight is the h(x) > 0 of the projection (32), at a node's coordinates. It matters only
	// when nodes are tied together. Without it nodes weigh equally, except in a Decay regression,
	// where they weigh their support; with it, that support times h(x).
	NodeWeight func(x []float64) float64
}

func (o *Options) model(settings tiled.Settings) (*tiled.Model, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	feasible, err := constraint.Compile(o.Constraints, o.Space, o.Values)
	if err != nil {
		return nil, fmt.Errorf("constraints: %w", err)
	}
	settings.Space, settings.Kernel, settings.Values = o.Space, o.Kernel, o.Values
	settings.Feasible, settings.NodeSet, settings.SurfaceSet = feasible, o.NodeSet, o.Set
	if o.Kernel == nil {
		settings.Kernel = kernel.Gaussian{}
	}
	settings.Bandwidth = append(settings.Bandwidth, o.Bandwidth...)
	for len(o.Bandwidth) == 1 && len(settings.Bandwidth) < o.Space.Dims() {
		settings.Bandwidth = append(settings.Bandwidth, o.Bandwidth[0])
	}
	if o.Set != nil || feasible.Coupled() {
		if settings.Space, settings.NodeWeights, err = o.wholeGrid(); err != nil {
			return nil, err
		}
	}
	if !fits(settings.Space.TileSize()) {
		return nil, errors.New("a tile has too many nodes; give the space smaller tiles")
	}
	return tiled.NewModel(settings)
}

func (o *Options) check() error {
	own := o.Set != nil || o.NodeSet != nil
	switch {
	case o.Space == nil:
		return errors.New("options need a Space")
	case o.Values < 0:
		return fmt.Errorf("a regression cannot have %d values", o.Values)
	case own && !reflect.ValueOf(o.Constraints).IsZero() || o.Set != nil && o.NodeSet != nil:
		return errors.New("give only one of Constraints, Set and NodeSet: projecting on each in turn would miss the nearest point")
	case o.NodeSet != nil && o.Values == 0:
		return errors.New("a NodeSet is for a regression; a density takes Constraints or a Set")
	case o.Set != nil && (o.Values > 1 || o.Space.IsMap()):
		return errors.New("a Set is for a density, or a regression with one value, on a grid")
	}
	return nil
}

func fits(size space.Node) bool {
	return float64(size[0])*float64(size[1])*float64(size[2])*float64(size[3]) <= maxNodes
}

// wholeGrid returns the space as one tile, and h at its nodes.
func (o *Options) wholeGrid() (*space.Space, []float64, error) {
	axes := make([]space.Axis, o.Space.Dims())
	for i := range axes {
		axes[i] = o.Space.Axis(i)
	}
	grid, err := space.NewGrid(axes, nil)
	if err != nil || o.NodeWeight == nil || !fits(grid.TileSize()) {
		return grid, nil, err
	}
	weights, x := make([]float64, grid.Whole().Len()), make([]float64, len(axes))
	for i, node := range grid.Whole().Nodes() {
		for axis := range x {
			x[axis] = grid.Coordinate(axis, float64(node[axis]))
		}
		if weights[i] = o.NodeWeight(x); !(weights[i] > 0) || math.IsInf(weights[i], 0) {
			return nil, nil, fmt.Errorf("the NodeWeight at %v is %v; it must be positive and finite", x, weights[i])
		}
	}
	return grid, weights, nil
}
