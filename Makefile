PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
# Strict editable mode, which mypy can follow, links each file: a new one needs a new install.
SOURCE_FOLDERS := sweep kernels $(patsubst %/__init__.py,%,$(wildcard $(foreach top,sweep kernels,$(top)/*/__init__.py $(top)/*/*/__init__.py)))
# Python compiles the few modules in use on their first import, far sooner than pip does them all.
# It must keep that bytecode, since many tests and benchmarks start a new Python.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := PYTHONWARNINGS=ignore $(BIN)/python -m pip install --quiet --no-compile --config-settings editable_mode=strict --editable

.PHONY: demo test lint floors bench clean

demo: $(VENV)/with-core
	rm -rf build/demo && mkdir -p build/demo
	cd build/demo && $(BIN)/epqsweep init && $(BIN)/epqsweep run study.toml -o result.nc

test: $(VENV)/with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/with-test $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The tests on the lowest versions allowed, after checking that laptops have wheels for it all.
LAPTOPS := x86_64-pc-windows-msvc x86_64-apple-darwin aarch64-apple-darwin
floors: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	for platform in $(LAPTOPS); do for resolution in highest lowest-direct; do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet pyproject.toml --extra cluster \
			--python-version 3.11 --python-platform $$platform --resolution $$resolution \
			--only-binary :all: > /dev/null || exit 1; \
	done; done
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/floors
	$(BIN)/uv pip install --quiet --python build/floors --resolution lowest-direct ".[test]"
	OPENBLAS_NUM_THREADS=1 build/floors/bin/pytest -n 2 --dist worksteal

bench: $(VENV)/with-bench
	$(BIN)/python -m benchmarks > build/performance.md
	mv build/performance.md docs/performance.md

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$@ -m pip install --quiet --upgrade pip

$(VENV)/with-%: pyproject.toml $(SOURCE_FOLDERS) | $(BIN)/python
	$(INSTALL) ".$(if $(filter core,$*),,[$*])"
	touch $@
