# Every target creates the environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(PINS:%=--constraint %)
# The matrices are small, so more threads only get in each other's way.
export OMP_NUM_THREADS := 1

.PHONY: demo test lint docs speed tutorials notebooks test-lowest test-install

demo: $(VENV)/.demo
	$(BIN)/python examples/tune_network.py

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.dev
	$(BIN)/mkdocs build

speed: $(VENV)/.dev
	$(BIN)/python -m benchmarks.speed

tutorials: $(VENV)/.dev
	$(INSTALL) jupyterlab
	$(BIN)/jupyter lab tutorials

notebooks: $(VENV)/.dev
	$(BIN)/python tools/notebooks.py tutorials/*.py
	$(BIN)/python tools/figure.py

test-lowest:
	mkdir -p build
	$(PYTHON) tools/lowest.py > build/lowest.txt
	$(MAKE) test VENV=.venv-lowest PINS=build/lowest.txt

test-install: $(VENV)/.dev
	$(BIN)/python tools/check_install.py

# torch goes first and alone, so that no other package picks a newer build. TORCH_INDEX can name
# a package index that has the CPU build.
$(VENV)/.torch: constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX)) "$$(grep '^torch==' constraints.txt)"
	touch $@

$(VENV)/.package: $(VENV)/.torch pyproject.toml
	$(INSTALL) --editable .
	touch $@

$(VENV)/.demo: $(VENV)/.package
	$(INSTALL) --editable '.[demo]'
	touch $@

$(VENV)/.dev: $(VENV)/.package
	$(INSTALL) --editable '.[dev]'
	touch $@
