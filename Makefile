PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench clean

demo: $(VENV)/.with-plot
	$(BIN)/agc demo $(ARGS)

# With a BLAS thread for every core, the two processes spend their time waiting on each other.
test: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 $(ARGS)

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint deploy/Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml

bench: $(VENV)/.with-test $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.dispatch
	$(BIN)/python -m benchmarks.search
	$(BIN)/python -m benchmarks.load_flow
	$(BIN)/python -m benchmarks.opf
	$(BIN)/python -m benchmarks.line_outage
	$(BIN)/python -m benchmarks.negotiation
	$(BIN)/python -m benchmarks.regulation
	$(BIN)/python -m benchmarks.lockstep

clean:
	rm -rf $(VENV) build dist .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "agc needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
