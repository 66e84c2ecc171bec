BENCH_DIR := $(CURDIR)/.cache/bench

.PHONY: bench bench-tools

# A Kafka that is already up is left up.
bench: SHELL := bash
bench: bench-tools ## Measure driftmap beside KDEpy and Kafka Streams; ROWS picks rows, and ARGS holds flags
	@if [[ -z "$(ROWS)" || "$(ROWS)" == *kafka* ]] && ! (: </dev/tcp/127.0.0.1/19092) 2>/dev/null; then \
		trap '$(MAKE) -s kafka-down >&2' EXIT; $(MAKE) -s kafka-up >&2 || exit; \
	fi; \
	$(BENCH_DIR)/bin/compare --bin $(BENCH_DIR)/bin --python $(BENCH_DIR)/venv/bin/python \
		--kafka kafka://127.0.0.1:19092 $(ARGS) $(ROWS)

bench-tools: $(if $(ROWS),,$(BENCH_DIR)/venv/installed bench/streams/target/built)
bench-tools: $(if $(filter reference refresh,$(ROWS)),$(BENCH_DIR)/venv/installed)
bench-tools: $(if $(filter kafka-json,$(ROWS)),bench/streams/target/built)
	@CGO_ENABLED=0 go build -o $(BENCH_DIR)/bin/ ./cmd/driftmap ./cmd/worker ./bench/compare github.com/nats-io/nats-server/v2

$(BENCH_DIR)/venv/installed: bench/kdepy/requirements.txt
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet -r $<
	touch $@

bench/streams/target/built: bench/streams/pom.xml $(wildcard bench/streams/src/main/java/driftmap/bench/*.java)
	rm -rf $(@D)
	mvn --quiet --batch-mode -f $< compile
	touch $@
