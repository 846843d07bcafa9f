PYTHON ?= python3
BIN := .venv/bin
UV := .venv/.uv
RUNNABLE := .venv/.runnable
INSTALLED := .venv/.installed
LOWEST := .venv-lowest
WORKERS ?= 2
PACKAGES := cfa designer objectives search tracking
# Under PYTHONDONTWRITEBYTECODE, every process compiles afresh whatever has no bytecode: seconds for MLflow.
# uv's --compile-bytecode skips what an earlier install left. Some packages ship files that never compile.
COMPILE_LIBRARIES := $(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib || true
COMPILE_PROJECT := $(BIN)/python -m compileall -q $(PACKAGES)
EXTRAS := $(addprefix --extra ,dask formats gds nir onnx)
# PyTorch's own needs depend on its build, CPU or CUDA, so it stays out of the lock and pip finds the build.
TORCH := torch==2.13.0

.PHONY: install demo test test-quick test-lowest lint bench lock

install: $(INSTALLED)

$(UV): requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.lock uv
	touch $@

$(RUNNABLE): $(UV) pyproject.toml
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraint requirements.lock --editable .
	$(COMPILE_LIBRARIES)
	touch $@

$(INSTALLED): $(UV) pyproject.toml
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock $(TORCH)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(COMPILE_LIBRARIES)
	touch $(RUNNABLE) $@

demo: $(RUNNABLE)
	$(COMPILE_PROJECT)
	$(BIN)/cfa sweep

test: install
	$(COMPILE_PROJECT)
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal

test-quick: install
	$(COMPILE_PROJECT)
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal -m "not slow"

# Each dependency at its lower bound. The test tools have none, so they are fitted around the others.
test-lowest: $(UV)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		$(EXTRAS) --output-file $(LOWEST)/lowest.txt pyproject.toml
	$(BIN)/uv pip install --quiet --python $(LOWEST)/bin/python --compile-bytecode \
		--requirement $(LOWEST)/lowest.txt --editable ".[dev]"
	$(BIN)/python -m pip --python $(LOWEST)/bin/python install --quiet --constraint $(LOWEST)/lowest.txt $(TORCH)
	$(LOWEST)/bin/pytest --numprocesses $(WORKERS) --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# demosaicnet is the peer of the network's benchmarks. Only its weights and one module are used.
bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps demosaicnet==0.0.14
	$(BIN)/python -m benchmarks $(ONLY)

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 $(EXTRAS) --extra dev --no-header --no-annotate \
		--output-file requirements.lock pyproject.toml
