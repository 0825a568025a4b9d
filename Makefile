PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest -n 2 --dist loadfile
# The tests start sfcd hundreds of times, and each start would compile it anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-integration test-full test-slow lint bench generated screenshot pins

run: .venv/.run  ## Install, and watch the daemon serve an example network.
	$(BIN)/sfcd demo

test: .venv/.dev  ## Install, and run the quick tests. ARGS goes to pytest.
	$(PYTEST) -m 'not integration and not long' --hypothesis-profile quick $(ARGS)

test-integration: .venv/.dev  ## The tests that need Kafka, a browser, Helm, Prometheus or a wheel.
	$(PYTEST) -m integration $(ARGS)

test-full: .venv/.dev  ## Both of those and the long tests, with all of Hypothesis's examples.
	$(PYTEST) $(ARGS)

test-slow: .venv/.dev  ## The suites that take minutes each.
	$(BIN)/pytest tests/slow $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: .venv/.dev  ## ARGS names benchmarks; --docs rewrites their tables in docs/.
	$(BIN)/python -m benchmarks $(ARGS)

generated: .venv/.dev  ## Rewrite the files that come from the code.
	$(BIN)/python -m tests.support.generated

screenshot: .venv/.dev  ## Renew the picture of the status page. It needs Chromium.
	$(BIN)/python -m tests.support.screenshot

pins: | $(BIN)/python  ## Move to the newest versions that pyproject.toml allows.
	$(INSTALL) --upgrade --upgrade-strategy eager --editable '.[dev]'
	{ head -n 1 constraints.txt; $(BIN)/python -m pip freeze --exclude-editable; } > .venv/pins
	mv .venv/pins constraints.txt

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "sfcd needs Python 3.11 or later; name one with PYTHON=..."; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[topohub]'
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/.run
