.PHONY: kafka-up kafka-down kafka-check

kafka-up: ## Start an empty Kafka on 127.0.0.1:19092 and wait until it is ready (needs Java 17 and Maven)
	@go run ./internal/broker/internal/kafkactl up

kafka-down: ## Stop that Kafka and delete its data
	@go run ./internal/broker/internal/kafkactl down

test: kafka-check

kafka-check:
	@go run ./internal/broker/internal/kafkactl check
