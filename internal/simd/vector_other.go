//go:build !amd64 || purego

package simd

func vectorUnits() []*Unit { return nil }
