// Package snapshot is the subscriber's library: it assembles the messages of a pipeline's snapshot
// topic into surfaces, and answers questions about them.
//
// [Subscribe] keeps an [Atlas] current from a broker. [Atlas.Surface] returns one layer's estimate
// for one key as an immutable [Surface], aged to the layer's clock and with every constraint applied.
//
// Queries name a column of [Surface.Columns]; the empty name means the first. Where a regression has
// no support its values are NaN.
package snapshot

import (
	"errors"
	"fmt"
)

var (
	// ErrUnknownLayer means that the atlas has no description of the layer.
	ErrUnknownLayer = errors.New("unknown layer")
	// ErrNoData means that there is nothing to answer from: the key is unknown or forgotten, or the
	// layer has accepted no observation yet.
	ErrNoData = errors.New("no data")
	// ErrBadQuery means that a query's arguments do not suit the surface.
	ErrBadQuery = errors.New("bad query")
)

func badQuery(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrBadQuery, fmt.Sprintf(format, args...))
}
