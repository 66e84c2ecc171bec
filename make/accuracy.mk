.PHONY: accuracy

accuracy: ## Rerun the experiments of docs/accuracy.md, and redraw its plots
	go run ./internal/accuracy/regenerate $(ONLY)
