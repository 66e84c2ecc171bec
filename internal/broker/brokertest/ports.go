package brokertest

import (
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
	"testing"
)

var handedOut sync.Map

// FreeAddress returns an unused address on loopback. Its port lies below the range that systems give
// to outgoing connections, so it stays free while its node is down.
func FreeAddress(t testing.TB) string {
	t.Helper()
	const lowest, count = 20000, 12000
	var err error
	for range 1000 {
		address := net.JoinHostPort("127.0.0.1", strconv.Itoa(lowest+rand.IntN(count)))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		var listener net.Listener
		if listener, err = new(net.ListenConfig).Listen(t.Context(), "tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
	t.Fatalf("no free port: %v", err)
	return ""
}
