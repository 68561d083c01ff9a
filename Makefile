PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
ANDES_VENV ?= .venv-andes
SPARKPLUG_VENV ?= .venv-sparkplug
OLDEST_VENV ?= .venv-oldest

.PHONY: demo test test-slow test-oldest lint bench andes clean

demo: $(VENV)/.with-plot
	$(BIN)/agc demo $(ARGS)

# With a BLAS thread for every core, the two processes spend their time waiting on each other.
# Under PYTHONDONTWRITEBYTECODE, every daemon that a test starts would compile the sources afresh.
test: MARKERS = not slow
test-slow: MARKERS = slow
test test-slow: $(VENV)/.with-test $(SPARKPLUG_VENV)/.installed
	$(BIN)/python -m compileall -q agc simulator
	OPENBLAS_NUM_THREADS=1 SPARKPLUG_PYTHON=$(abspath $(SPARKPLUG_VENV))/bin/python \
		$(BIN)/pytest --numprocesses 2 --dist worksteal -m '$(MARKERS)' $(ARGS)

test-oldest: $(OLDEST_VENV)/.installed
	OPENBLAS_NUM_THREADS=1 $(OLDEST_VENV)/bin/pytest tests/deploy/test_dependencies.py $(ARGS)

lint: $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint deploy/Dockerfile deploy/etcd.Dockerfile
	$(BIN)/check-jsonschema --builtin-schema vendor.compose-spec deploy/compose.yaml
	$(BIN)/kubernetes-validate --strict --quiet deploy/kubernetes/agc.yaml

bench: $(VENV)/.with-test $(VENV)/.with-bench
	$(BIN)/python -m benchmarks.dispatch
	$(BIN)/python -m benchmarks.search
	$(BIN)/python -m benchmarks.load_flow
	$(BIN)/python -m benchmarks.opf
	$(BIN)/python -m benchmarks.line_outage
	$(BIN)/python -m benchmarks.negotiation
	$(BIN)/python -m benchmarks.commitment
	$(BIN)/python -m benchmarks.trips
	$(BIN)/python -m benchmarks.lockstep
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.intake
	$(BIN)/python -m benchmarks.failover
	$(BIN)/python -m benchmarks.study
	$(BIN)/python -m benchmarks.week
	$(BIN)/python -m benchmarks.regulation --plot docs/regulation.png

# ANDES is GPL, so it has an environment of its own.
andes: $(VENV)/.with-test $(ANDES_VENV)/.installed
	OPENBLAS_NUM_THREADS=1 ANDES_PYTHON=$(ANDES_VENV)/bin/python \
		$(BIN)/pytest tests/closed_loop/test_andes.py $(ARGS)

clean:
	rm -rf $(VENV) $(ANDES_VENV) $(SPARKPLUG_VENV) $(OLDEST_VENV) build dist .*_cache .hypothesis

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "agc needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@

# Each dependency is at its lower bound in pyproject.toml, and the test tools are as pinned.
$(OLDEST_VENV)/.installed: pyproject.toml constraints.txt .ci/oldest_versions.py
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python .ci/oldest_versions.py >$(@D)/oldest.txt
	$(@D)/bin/pip install --quiet --constraint $(@D)/oldest.txt --editable '.[plot]' \
		$$(grep -E '^(hypothesis|pytest|pytest-asyncio|ruamel.yaml|trustme)==' constraints.txt)
	@touch $@

# The Sparkplug peer needs paho-mqtt 1, so it too has an environment of its own.
$(SPARKPLUG_VENV)/.installed: tests/sparkplug/requirements.txt
$(ANDES_VENV)/.installed: examples/andes/requirements.txt
$(ANDES_VENV)/.installed $(SPARKPLUG_VENV)/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	@touch $@
