PYTHON ?= python3
# The newest Python for which all dependencies have wheels.
NEWEST_PYTHON ?= python3.14
BIN := .venv/bin
UV ?= $(BIN)/uv
OWN_UV := $(filter $(BIN)/uv,$(UV))

.PHONY: demo dev test lint bench versions lowest newest

# With the programs in $(1), into the folder $(2).
run_demo = for day in s1 s2 s3; do $(1)/cosim run cigre-$$day --out $(2)/cigre-$$day || exit; done

demo: .venv/base
	$(call run_demo,$(BIN),out)

versions: lowest newest

lowest: INTERPRETER = $(PYTHON)
lowest: RESOLUTION = lowest-direct
newest: INTERPRETER = $(NEWEST_PYTHON)
newest: RESOLUTION = highest

# Installed as users get it, so that an undeclared package or an unpacked file is missed here too.
lowest newest: | $(OWN_UV)
	$(UV) venv --quiet --clear --python $(INTERPRETER) .venv-$@
	$(UV) pip install --quiet --python .venv-$@ --resolution $(RESOLUTION) --reinstall-package cosim-grid .
	$(call run_demo,.venv-$@/bin,out/$@)
	@# A missing argument is bad input. Some pairs of typer and click let it through.
	.venv-$@/bin/cosim run 2>/dev/null; test $$? = 2
	.venv-$@/bin/python -I tests/import_all.py

dev: .venv/dev

# Each process takes neighbouring tests, which share their fixtures, and helps out when it is done.
test: .venv/dev
	$(BIN)/pytest -n auto --dist worksteal --durations 10

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: .venv/%: pyproject.toml | $(BIN)/python $(OWN_UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --editable ".[$*]"
	touch $@
