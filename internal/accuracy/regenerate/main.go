// Regenerate reruns the experiments of docs/accuracy.md, or those named. Run it from the root, by
// `make accuracy`.
package main

import (
	"log"
	"os"

	"github.com/driftmap/driftmap/internal/accuracy"
)

func main() {
	if err := accuracy.Regenerate("docs", os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}
