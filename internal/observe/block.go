// Package observe turns records, from messages or files, into the numbers that each layer needs.
package observe

// Block is a run of records, read for every layer of a pipeline. Its slices are reused from one
// block to the next.
type Block struct {
	// Len is the number of records. A message that cannot be parsed at all is one rejected record.
	Len int
	// Times holds each record's event time in Unix nanoseconds. It is NoTime in a file without
	// input.time, and undefined for a record that every layer rejects.
	Times []int64
	// Layers follows the order of the configuration.
	Layers []Columns
	// Producer and Sequence identify a compact batch, so that a retry is not counted twice.
	// Producer is 0 when the sender gave none.
	Producer, Sequence uint64
}

// NoTime stands for an event time that is not known.
const NoTime int64 = -1 << 63

// MaxMagnitude bounds weights and values, so that no sum of their products can overflow.
const MaxMagnitude = 1e100

// Columns is what one layer reads from a block. Every slice in use covers all records, and is
// undefined at the rejected ones. At the others all numbers are finite, weights are not negative,
// and weights and values are within MaxMagnitude.
type Columns struct {
	// Reasons is Accepted for each usable record. The router adds the rejections that it decides.
	Reasons []Reason
	// Keys is nil for a layer without a key.
	Keys []string
	// Coordinates holds one number per axis for each record; on a map, longitude and latitude.
	Coordinates []float64
	// Weights is nil for a layer without a weight.
	Weights []float64
	// Values holds one number per value for each record.
	Values []float64
}
