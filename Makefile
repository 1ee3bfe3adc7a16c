PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PARALLEL := --numprocesses auto --maxprocesses 4

.PHONY: demo quick test lint fuzz bounds platforms kernel-types

demo: .venv/engine
	$(BIN)/roundsman demo -o demo

# Leaves out the tests marked slow: see tests/support/slow_tests.py.
quick: .venv/dev
	$(BIN)/pytest $(PARALLEL) --dist loadfile -m "not slow"

test: .venv/dev
	$(BIN)/pytest $(PARALLEL) --dist loadfile

fuzz: .venv/dev
	ROUNDSMAN_FUZZ_CASES=300 $(BIN)/pytest tests/test_fuzz.py
	ROUNDSMAN_SEQUENCES=0-299 $(BIN)/pytest $(PARALLEL) tests/test_sequences.py

# Checked kernels get a cache of their own, or numba would load the unchecked ones.
bounds: .venv/dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/bounds $(BIN)/pytest --ignore tests/plugin --ignore tests/sample_maps

platforms: .venv/dev
	.ci/other-pythons
	.ci/newest-qgis

kernel-types: .venv/dev
	$(BIN)/python tests/support/kernel_types.py

# mypy does not follow the package-dir mapping, so it reads a tree of links laid out as the package.
lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/roundsman
	ln -s "$(CURDIR)"/roundsman/* $(addprefix "$(CURDIR)"/,algorithms spatial plugin sample_maps) build/typed/roundsman/
	cd build/typed && "$(CURDIR)/$(BIN)/mypy" --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p roundsman

.venv/engine: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --prefer-binary --editable .
	touch $@

.venv/dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --prefer-binary --editable ".[dev]"
	touch .venv/engine $@
