package files

// Limits on what a file may ask of its reader. docs/limits.md lists them for users.
const (
	// maxSkippedLine is how much of an overlong line is passed before the file is given up.
	maxSkippedLine = 256 << 20
	// maxBlankBytes bounds a run of empty lines, or of whatever else lies between records.
	maxBlankBytes = 32 << 20
	// maxQuotedBytes bounds a quoted cell that spans lines.
	maxQuotedBytes = 1 << 20
	maxColumns     = 1 << 15
	// maxTitleLines bounds the search for a header.
	maxTitleLines = 1000
	// Beyond freeExpansion bytes, a file may expand to maxExpansion times its compressed size.
	freeExpansion = 1 << 30
	maxExpansion  = 1000
	maxZstdWindow = 128 << 20
	maxWrappings  = 3
	// A pipe that has to be read twice is kept in memory up to spoolInMemory bytes, then on disk.
	spoolInMemory = 4 << 20
	maxSpool      = 16 << 30
)
