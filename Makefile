PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel-check benchmarks figures

demo: .venv/.installed
	$(BIN)/cirq-tud run examples/gad.toml --method tud-direct --profile willow_pink --shots 1000000 --seed 1

test: .venv/.test
	$(BIN)/python -m pytest -n 2 --dist worksteal -q

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.lint
	$(BIN)/python .ci/check_wheel.py

benchmarks: .venv/.benchmarks
	$(BIN)/python -m benchmarks $(ONLY)

figures: .venv/.installed
	$(BIN)/python examples/paper/reproduce.py figures

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/.installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint .venv/.benchmarks: .venv/.%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.installed
