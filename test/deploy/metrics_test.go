package deploy_test

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/prometheus/model/labels"
	"github.com/prometheus/prometheus/promql/parser"
)

var promQL = parser.NewParser(parser.Options{})

// queries returns the PromQL of the alerts, the autoscaler and the dashboard.
func (m *manifests) queries(t *testing.T) []string {
	t.Helper()
	var queries []string
	for _, rule := range m.rules["driftmap"].Spec.Groups[0].Rules {
		queries = append(queries, rule.Expr.String())
	}
	queries = append(queries, m.scalers[workerName].Spec.Triggers[1].Metadata["query"])

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	err := json.Unmarshal([]byte(m.configMaps["driftmap-dashboard"].Data["driftmap.json"]), &dashboard)
	if err != nil || len(dashboard.Panels) == 0 {
		t.Fatalf("the dashboard has no panels: %v", err)
	}
	variables := strings.NewReplacer("$__rate_interval", "5m", "$namespace", m.deployments[workerName].Namespace)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	return queries
}

func TestQueriesSelectWhatAWorkerExposes(t *testing.T) {
	exposed := scrapeBusyWorker(t)
	eachOverlay(t, func(t *testing.T, m *manifests) {
		// What the Prometheus Operator adds to each scraped series.
		var series []labels.Labels
		for _, own := range exposed {
			series = append(series, labels.NewBuilder(own).
				Set("namespace", m.deployments[workerName].Namespace).Set("job", workerName).Set("pod", "p").Labels())
		}
		for _, query := range m.queries(t) {
			checkQuery(t, query, series)
		}
	})
}

// checkQuery requires each selector to match a series that has the labels it is grouped by.
func checkQuery(t *testing.T, query string, series []labels.Labels) {
	t.Helper()
	expr, err := promQL.ParseExpr(query)
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	parser.Inspect(expr, func(node parser.Node, parents []parser.Node) error {
		selector, ok := node.(*parser.VectorSelector)
		if !ok {
			return nil
		}
		wanted := labels.Selector(slices.Clone(selector.LabelMatchers))
		for _, parent := range parents {
			if aggregate, ok := parent.(*parser.AggregateExpr); ok {
				for _, name := range aggregate.Grouping {
					wanted = append(wanted, labels.MustNewMatcher(labels.MatchNotEqual, name, ""))
				}
			}
		}
		if !slices.ContainsFunc(series, wanted.Matches) {
			t.Errorf("a worker exposes nothing like %v, in: %s", wanted, query)
		}
		return nil
	})
}

// scrapeBusyWorker returns the series of a worker that has taken a good and a bad record.
func scrapeBusyWorker(t *testing.T) []labels.Labels {
	dir := t.TempDir()
	t.Setenv("DRIFTMAP_STATE_DIR", dir)
	t.Setenv("DRIFTMAP_CONFIG", filepath.Join(root, "deploy/compose/pipeline.yaml"))
	t.Setenv("DRIFTMAP_BROKER", "embedded")
	address := freeAddress(t)
	worker := command(t, "worker", "--http", address, "--log-level=warn")
	worker.Stderr = os.Stderr
	if err := worker.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = worker.Wait() }) // the test's context has killed it by then

	records := filepath.Join(dir, "records.csv")
	write(t, records, "time,lon,lat\n2024-01-01T00:00:00Z,30,50\n2024-01-01T00:00:01Z,30,91\n")
	run(t, "producer", records)
	run(t, "driftmap", "export", "--wait")

	for deadline := time.Now().Add(time.Minute); ; time.Sleep(50 * time.Millisecond) {
		page, err := get("http://" + address + "/metrics")
		if strings.Contains(page, "driftmap_event_time_seconds{") && strings.Contains(page, "driftmap_lag_messages{") {
			_, ready := get("http://" + address + "/readyz")
			_, alive := get("http://" + address + "/healthz")
			if err = errors.Join(ready, alive); err == nil {
				return parseSeries(t, page)
			}
		}
		if time.Now().After(deadline) {
			t.Fatalf("the worker never settled: %v\n%s", err, page)
		}
	}
}

func parseSeries(t *testing.T, page string) []labels.Labels {
	var all []labels.Labels
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		series, err := promQL.ParseMetric(line[:strings.LastIndexByte(line, ' ')])
		if err != nil {
			t.Fatalf("%s: %v", line, err)
		}
		all = append(all, series)
	}
	return all
}

func get(url string) (string, error) {
	response, err := http.Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode != http.StatusOK {
		return "", errors.New(url + ": " + response.Status)
	}
	return string(body), err
}

func freeAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}
