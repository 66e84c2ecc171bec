FAULTS ?= 100
SEED ?= 1
SCHEDULES ?= 5000
SOAK ?= 15m

.PHONY: simulate chaos chaos-short soak

simulate: ## Run the seeded fault simulation, with SCHEDULES random schedules a pipeline
	go test -count=1 -v -timeout 0 -run '^TestSimulation' ./pkg/pipeline -schedules $(SCHEDULES)

chaos: ## Inject FAULTS faults a broker into real processes, chosen by SEED
	go test -count=1 -v -timeout 0 -run '^Test(Chaos|Takeover)$$' ./internal/e2e -faults $(FAULTS) -seed $(SEED)

chaos-short: ## Inject each kind of fault once on a NATS cluster and on Kafka, as CI does
	go test -count=1 -v -timeout 20m -run '^TestChaos$$/^(nats-cluster|kafka)$$' ./internal/e2e -faults 10 -seed $(SEED)

soak: ## Check that memory and broker storage level off, over SOAK
	go test -count=1 -v -timeout 0 -run '^TestSoak$$' ./internal/e2e -soak $(SOAK)
