# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-lowest lint man check-install clean

demo: .venv/base
	$(BIN)/nlsq fit examples/nist/Misra1a.toml

test: .venv/test
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The same with every dependency at its lower bound. TESTS may name some of them.
test-lowest: .venv/lowest/ready
	.venv/lowest/bin/pytest -q $(or $(TESTS),-n auto --maxprocesses 4 --dist worksteal)

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Also the JSON Schemas and the completion scripts: all that follows from flags, options and keys.
man: .venv/base
	$(BIN)/python -m tools

check-install: .venv/base
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-install

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

.venv/base: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -e .
	$(BIN)/python -m compileall -q engine nlsq_cli
	touch $@

.venv/test: .venv/base
	$(BIN)/pip install -q --disable-pip-version-check -e ".[test]"
	touch $@

.venv/lint: .venv/test
	$(BIN)/pip install -q --disable-pip-version-check -e ".[lint]"
	touch $@

.venv/lowest/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	grep -oE '"[][a-z0-9-]+>=[^",]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(@D)/bounds.txt
	$(@D)/bin/pip install -q --disable-pip-version-check --no-compile -c $(@D)/bounds.txt -e ".[test]"
	touch $@
