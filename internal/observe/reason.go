package observe

// Reason says why a layer rejected a record. Stored formats and metrics use its name, never its number.
type Reason uint8

// The reasons for a rejection. The last three are the router's.
const (
	Accepted Reason = iota
	Malformed
	TooLarge
	MissingField
	NotANumber
	NotFinite
	BadPoint
	BadKey
	BadTime
	FutureTime
	NegativeWeight
	ZeroPoint
	OutOfRange
	KeyLimit
	MemoryLimit

	// ReasonCount is the number of reasons, Accepted included.
	ReasonCount
)

var reasonNames = [ReasonCount]string{
	"accepted", "malformed", "too_large", "missing_field", "not_a_number", "not_finite", "bad_point",
	"bad_key", "bad_time", "future_time", "negative_weight", "zero_point", "out_of_range",
	"key_limit", "memory_limit",
}

func (r Reason) String() string { return reasonNames[r] }
