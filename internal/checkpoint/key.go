package checkpoint

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// stamp orders checkpoints. The epoch comes first, so whatever a stale owner goes on writing ranks
// below the first checkpoint of its successor.
type stamp struct {
	epoch, sequence uint64
}

func (s stamp) compare(other stamp) int {
	return cmp.Or(cmp.Compare(s.epoch, other.epoch), cmp.Compare(s.sequence, other.sequence))
}

const (
	manifestSuffix = "manifest"
	probeSuffix    = "probe"
)

func (s stamp) key(suffix string) string {
	return fmt.Sprintf("%d-%d-%s", s.epoch, s.sequence, suffix)
}

// parseKey reports false for a key that is not this package's.
func parseKey(key string) (s stamp, suffix string, ok bool) {
	fields := strings.SplitN(key, "-", 3)
	if len(fields) != 3 {
		return stamp{}, "", false
	}
	epoch, epochErr := strconv.ParseUint(fields[0], 10, 64)
	sequence, sequenceErr := strconv.ParseUint(fields[1], 10, 64)
	return stamp{epoch, sequence}, fields[2], epochErr == nil && sequenceErr == nil
}
