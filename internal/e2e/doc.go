// Package e2e holds the tests that run the real commands as processes on real brokers: the
// end-to-end tests, the chaos test and the soak.
package e2e
