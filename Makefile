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

NEW_ENOUGH := import sys; sys.version_info >= (3, 11) or sys.exit("patchdyn needs \
Python 3.11 or later, but this is %d.%d. Name another: make book PYTHON=python3.11" \
% sys.version_info[:2])

# An environment that never became ready may be another Python's, so it is replaced.
# The last import builds matplotlib's font list, whose notice would fail a notebook.
$(READY): requirements.txt pyproject.toml
	@test -f $@ || $(PYTHON) -c '$(NEW_ENOUGH)'
	test -f $@ || $(PYTHON) -m venv --clear .venv || { rm -rf .venv; exit 1; }
	$(BIN)/pip install --quiet -r requirements.txt -e ".[book,dask,gis,dev]"
	$(BIN)/python -c "import matplotlib.font_manager"
	touch $@
