// Package estimators keeps kernel estimates of a density or a regression that moves, one observation
// at a time. It needs no broker and starts no goroutine.
//
// Decay forgets by time: its estimate is the kernel density estimate, or the Nadaraya–Watson
// regression, with weights that halve at a fixed interval. SQG follows the stochastic quasi-gradient
// recursions step by step. Both take constraints, and in both an update costs the kernel's footprint
// rather than the grid, unless constraints tie nodes together.
//
// Numbers in brackets are equations of V. Norkin and V. Kirilyuk, "Constrained recursive kernel
// density/regression estimation by stochastic quasi-gradient methods".
package estimators
