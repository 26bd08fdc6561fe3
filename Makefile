# Needs only Python 3.11 or later. All targets but test-oldest use the versions in requirements.lock.
PYTHON ?= python3
BIN := .venv/bin
# Without bytecode, and where PYTHONDONTWRITEBYTECODE is set, each Ray worker takes seconds to start.
BYTECODE := --compile-bytecode
INSTALL := $(BIN)/uv pip install --quiet $(BYTECODE) --python $(BIN)/python --constraint requirements.lock
PYTEST := -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder
OLDEST := .venv-oldest

.PHONY: install demo test test-bounds test-seeds test-plain test-oldest lint lock

install: .venv/.installed

demo: install
	$(BIN)/trackalloc generate --out demo/hanover-kassel-fulda
	$(BIN)/trackalloc run demo/hanover-kassel-fulda --out demo --time-limit 60 --simulate
	$(BIN)/trackalloc report demo --out demo/report.html

test: .venv/.tested
	$(BIN)/python -m compileall -q trackalloc
	$(BIN)/python $(PYTEST) $(ARGS)

SOLVING := tests/graphs tests/solver tests/frontier tests/properties tests/analysis tests/test_batches.py

# The kernels do not check their indices otherwise.
test-bounds:
	NUMBA_BOUNDSCHECK=1 $(MAKE) test ARGS="$(or $(ARGS),$(SOLVING) tests/test_kernels.py)"

test-seeds:
	$(MAKE) test ARGS="$(or $(ARGS),tests/properties) --dist load --hypothesis-profile long"

# Without numba's internals, as on a release of numba that trackalloc does not know.
test-plain:
	TRACKALLOC_PLAIN_KERNELS=1 $(MAKE) test ARGS="$(or $(ARGS),$(SOLVING))"

# Its numba gets a kernel cache of its own. `ray up` needs the newer Ray of the cluster extra.
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/$(OLDEST)/kernels
test-oldest: $(OLDEST)/.tested
	$(OLDEST)/bin/python -m compileall -q trackalloc
	$(OLDEST)/bin/python $(PYTEST) --ignore tests/cluster/test_ray_up.py $(ARGS)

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

# Only what trackalloc itself requires is at its least version. All else is the newest that fits.
$(OLDEST)/.tested: pyproject.toml | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip compile pyproject.toml --resolution lowest-direct --no-deps --python $(OLDEST)/bin/python \
		--quiet --no-annotate --no-header --output-file $(OLDEST)/oldest.txt
	$(BIN)/uv pip install --quiet $(BYTECODE) --python $(OLDEST)/bin/python --constraint $(OLDEST)/oldest.txt \
		--editable '.[test]'
	@touch $@
