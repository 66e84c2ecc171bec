package broker

import "errors"

// Errors that trying again cannot cure. They come wrapped with the topic and the particulars.
var (
	ErrNotFound  = errors.New("not found on the broker")
	ErrRecreated = errors.New("the topic was deleted or recreated")
	ErrTrimmed   = errors.New("the broker no longer holds the position")
	ErrPastEnd   = errors.New("the position is past the end of the topic")
	ErrLayout    = errors.New("the broker's topics do not fit the configuration")
	ErrFenced    = errors.New("the partition has a newer owner")
	ErrBusy      = errors.New("workers are still running")
	ErrDenied    = errors.New("access to the broker was refused")
	ErrTooLarge  = errors.New("the message is too large for the broker")
)
