// Package conformance holds the tests that every broker adapter must pass, on real brokers.
package conformance
