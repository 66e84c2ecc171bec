package observe

// Limits on what one message may ask of a worker. docs/limits.md lists them for users.
const (
	// MaxMessageBytes bounds a message, and a record of a file.
	MaxMessageBytes = 16 << 20
	// MaxRecords bounds the records of one message.
	MaxRecords = 1 << 18
	// MaxDepth bounds the nesting of JSON and msgpack.
	MaxDepth = 64
	// MaxKeyBytes bounds a key, in UTF-8.
	MaxKeyBytes = 256
)
