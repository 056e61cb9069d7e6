PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(abspath $(BIN)):$(PATH)

INSTALLER ?= $(BIN)/pip install --quiet
PROTO_OUT ?= proto
COMPOSE := docker compose -f docker/compose.yaml

.PHONY: help demo loop test lint proto contract bench soak reproduce stack up down

help: ## List the targets
	@grep -h '^[a-z]*:.*##' Makefile | sed 's/:.*## /\t/' | expand -t 12

demo: $(VENV)/.run ## Compare the policies on the paper's scenario
	@$(BIN)/slicewise demo

loop: $(VENV)/.run ## Watch the controller run a stand-in gNB's slices, until Ctrl-C
	@$(BIN)/python examples/gnb/loop.py

test: $(VENV)/.test ## Run the tests
	$(BIN)/pytest $(ARGS)

lint: $(VENV)/.dev ## Check style, types, import rules and the contract
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint proto
	$(BIN)/buf format --diff --exit-code proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	fresh=$$(mktemp -d) && $(MAKE) -s proto PROTO_OUT=$$fresh && \
	for file in $$fresh/slicewise/v1/*; do diff $$file proto/slicewise/v1/ || exit 1; done

proto: $(VENV)/.dev ## Regenerate the code for scheduler.proto
	.ci/oldest python -W ignore -m grpc_tools.protoc -I proto --python_out=$(PROTO_OUT) \
		--grpc_python_out=$(PROTO_OUT) --mypy_out=quiet:$(PROTO_OUT) \
		--mypy_grpc_out=quiet:$(PROTO_OUT) slicewise/v1/scheduler.proto

contract: $(VENV)/.dev ## Record today's contract as the one that must not break
	$(BIN)/buf build proto --exclude-source-info -o proto/released.binpb

bench: $(VENV)/.test ## Measure speed and memory beside their peers
	$(BIN)/python -m benchmarks $(ARGS)

soak: $(VENV)/.test ## Watch the server's memory over 200,000 decisions
	$(BIN)/python -m benchmarks soak

reproduce: $(VENV)/.test ## Write the paper's figures and claims to results/
	@$(BIN)/slicewise reproduce

stack: $(VENV)/.dev ## Run the Compose demo, less Grafana, as local processes
	$(BIN)/python docker/local_stack.py

up: ## Start the Compose demo
	$(COMPOSE) up --build --detach --wait

down: ## Stop it
	$(COMPOSE) down

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV)"
	@$(INSTALLER) --editable .
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(INSTALLER) --editable '.[test]'
	@touch $(VENV)/.run $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(INSTALLER) --editable '.[dev]'
	@touch $(VENV)/.run $(VENV)/.test $@
