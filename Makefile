# Needs only Python 3.11 or later. Every target builds .venv from the versions in requirements.lock.
PYTHON ?= python3
BIN := .venv/bin
# Without bytecode, and where PYTHONDONTWRITEBYTECODE is set, each Ray worker takes seconds to start.
BYTECODE := --compile-bytecode
INSTALL := $(BIN)/uv pip install --quiet $(BYTECODE) --python $(BIN)/python --constraint requirements.lock

.PHONY: install demo test lint lock

install: .venv/.installed

demo: install
	$(BIN)/trackalloc generate --out demo/hanover-kassel-fulda
	$(BIN)/trackalloc run demo/hanover-kassel-fulda --out demo --time-limit 60 --simulate
	$(BIN)/trackalloc report demo --out demo/report.html

test: .venv/.tested
	$(BIN)/python -m compileall -q trackalloc
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.tested
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lock: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
		--quiet --no-annotate --no-header --output-file requirements.lock

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv==0.13.15

.venv/.installed: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/.tested: pyproject.toml requirements.lock | $(BIN)/uv
	$(INSTALL) --editable '.[test]'
	@touch $@ .venv/.installed
