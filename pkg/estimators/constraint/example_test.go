package constraint_test

import (
	"fmt"
	"log"

	"github.com/driftmap/driftmap/pkg/estimators/constraint"
	"github.com/driftmap/driftmap/pkg/space"
)

// The nearest decreasing density of mass 1 to four noisy cells of width 1.
func ExampleCompile() {
	cells, err := space.NewGrid([]space.Axis{{Field: "x", Min: 0, Max: 4, Cells: 4}}, nil)
	if err != nil {
		log.Fatal(err)
	}
	feasible, err := constraint.Compile(constraint.Spec{Mass: new(1.0), Decreasing: []string{"x"}}, cells, 0)
	if err != nil {
		log.Fatal(err)
	}
	z := []float64{0.7, 0.2, 0.4, 0}
	if err := feasible.Surface().Project(z, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", z)
	// Output: [0.60 0.20 0.20 0.00]
}
