package constraint

// InteriorSurface is Surface with the method for large grids, whatever the size. It is nil for a set
// that has a direct algorithm.
func (f *Feasible) InteriorSurface() Set {
	set, _ := f.Surface().(*surface)
	if set == nil || set.ordered() {
		return nil
	}
	solver := newCurvedSolver(set.layout)
	for i := range solver.parts {
		solver.parts[i] = newInteriorPoint(set.program(i*solver.size, solver.size))
	}
	set.solver = solver
	return set
}
