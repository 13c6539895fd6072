PYTHON ?= python3
NOTEBOOKS ?= $(wildcard chapters/*.ipynb chapters/*/*.ipynb)
BIN := .venv/bin
READY := .venv/.ready
# Notebooks and tests already run one to a core; BLAS threads would fight them.
SERIAL := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: book test refresh lint bench lab

# Pages are always written afresh, so a warning cannot hide in an earlier build.
book: $(READY)
	rm -rf _build/html _build/.doctrees
	$(SERIAL) $(BIN)/jupyter-book build . -W --keep-going

test: book
	$(SERIAL) $(BIN)/pytest -n auto --dist loadfile --nbval --doctest-modules tests chapters lib

refresh: $(READY)
	$(SERIAL) $(BIN)/python -m patchdyn.book.refresh $(NOTEBOOKS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python benchmarks/run.py $(ARGS)

lab: $(READY)
	$(BIN)/jupyter lab chapters

# The last import builds matplotlib's font list, whose notice would fail a notebook.
$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt -e ".[book,dask,dev]"
	$(BIN)/python -c "import matplotlib.font_manager"
	touch $@
