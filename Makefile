PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# In the default editable mode, any folder named pyknock in the working directory would hide the package.
EDITABLE := $(PIP) --config-settings editable_mode=compat --editable

.PHONY: demo test lint test-python test-r r-setup benchmark-setup clean

demo: .venv/installed
	$(BIN)/pyknock demo

test: lint test-python test-r

lint: .venv/test-tools r-setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	tools/r.sh lint

test-python: .venv/test-tools r-setup
	tools/r.sh with $(BIN)/python -m pytest -n 2 --dist loadfile

test-r: .venv/test-tools r-setup
	tools/r.sh check

# rpy2 is built against R and chosen by its version, so it comes after it.
r-setup: .venv/installed
	tools/setup-r.sh
	$(PIP) "$$($(BIN)/python -c 'from pyknock.interop.session import rpy2_requirement as f; print(f())')"
	tools/r.sh install

benchmark-setup: r-setup
	$(EDITABLE) '.[benchmarks]'

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	# Intel Macs have no recent torch, and do without.
	[ "$$(uname -sm)" = "Darwin x86_64" ] || $(PIP) torch 2>/dev/null || \
		$(PIP) torch --index-url https://download.pytorch.org/whl/cpu
	$(EDITABLE) .
	touch $@

.venv/test-tools: .venv/installed
	$(EDITABLE) '.[test]'
	touch $@

clean:
	rm -rf .venv build *.egg-info
