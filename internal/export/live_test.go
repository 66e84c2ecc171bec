package export_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/atlastest"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/export"
)

func TestFetchGivesUpWithTheCause(t *testing.T) {
	t.Parallel()
	cfg := atlastest.Config(t, line)
	must(t, cfg.SetBroker("nats://"+brokertest.FreeAddress(t)))
	for _, wait := range []bool{false, true} {
		live := export.Live{Wait: wait, Timeout: 50 * time.Millisecond, Logger: slog.New(slog.DiscardHandler)}
		_, err := live.Fetch(t.Context(), cfg, &cfg.Layers[0])
		if want := "gave up after 50ms: the broker has not answered"; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
