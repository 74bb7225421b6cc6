PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# In the default editable mode, any folder named pyknock in the working directory would hide the package.
EDITABLE := $(PIP) --config-settings editable_mode=compat --editable
PYTEST := tools/r.sh with $(BIN)/python -m pytest -n 2 --dist loadfile
# tools/conda-r.sh runs the tests of R's knockoff where the machine's own R could not get that package.
PYTHON_TESTS := $(PYTEST) && tools/conda-r.sh test-python -n 2 --dist loadfile
LINT := $(BIN)/ruff check . && $(BIN)/ruff format --check . && $(BIN)/mypy && tools/r.sh lint
R_TESTS := tools/r.sh check && tools/conda-r.sh test-r

.PHONY: demo docs test lint test-python test-r r-setup benchmark-setup clean

demo: .venv/installed
	$(BIN)/pyknock demo

# The linters and R's tests use one core, so they run beside pytest.
test: .venv/test-tools r-setup
	($(LINT) && tools/r.sh build && $(R_TESTS)) >build/check.log 2>&1 & r=$$!; $(PYTHON_TESTS); python=$$?; \
		wait $$r; r=$$?; cat build/check.log; [ $$python = 0 ] && [ $$r = 0 ]

lint: .venv/test-tools r-setup
	$(LINT)

test-python: .venv/test-tools r-setup
	$(PYTHON_TESTS)

test-r: .venv/test-tools r-setup
	tools/r.sh build
	$(R_TESTS)

docs: .venv/test-tools r-setup
	$(EDITABLE) '.[docs]'
	$(PYTEST) tests/test_docs.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/site
	@echo "Open build/site/index.html"

# rpy2 is built against R and chosen by its version, so it comes after it.
r-setup: .venv/installed
	tools/setup-r.sh
	$(PIP) "$$($(BIN)/python -c 'from pyknock.interop.session import rpy2_requirement as f; print(f())')"
	tools/r.sh install
	tools/conda-r.sh setup

benchmark-setup: r-setup
	$(EDITABLE) '.[benchmarks,plink]'
	tools/susie.sh setup

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	[ "$$(uname -sm)" != "Darwin x86_64" ] || $(PYTHON) -c \
		'import sys; sys.exit(sys.version_info >= (3, 13) and "On Intel Macs, torch ends at Python 3.12: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) torch 2>/dev/null || $(PIP) torch --index-url https://download.pytorch.org/whl/cpu
	$(EDITABLE) .
	touch $@

.venv/test-tools: .venv/installed
	$(EDITABLE) '.[test]'
	touch $@

clean:
	rm -rf .venv build *.egg-info
