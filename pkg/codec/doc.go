// Package codec converts driftmap's messages to and from bytes. docs/formats.md specifies them for
// other languages.
package codec
