# Each target sets up what it needs in $(VENV). Example: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-fast lint docs notebooks
# The environment is shared, so two installs must not run at once.
.NOTPARALLEL:

demo: $(VENV)/.installed
	$(BIN)/pmbias compare heart --family ecr --interval accurate --seed 1 --plot out.png

# Each of the two workers has one core.
test test-fast: export OPENBLAS_NUM_THREADS := 1

test: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist loadfile

test-fast: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow'

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The examples in the docs and the notebooks must find this environment's Python and command first.
docs notebooks: export PATH := $(abspath $(BIN)):$(PATH)
docs notebooks: export JUPYTER_PREFER_ENV_PATH := 1

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -E -W --keep-going -b html docs docs/_build/html

notebooks: $(VENV)/.installed-docs
	$(BIN)/jupyter nbconvert --to notebook --execute --ExecutePreprocessor.kernel_name=python3 \
		--output-dir build/notebooks examples/*.ipynb

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("pmbias needs Python 3.11 or later: pass PYTHON=python3.12 to make." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
