PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Newer releases of rpy2 call functions that R gained in 4.5, and fail at import without them.
RPY2 = $(shell Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")' 2>/dev/null)

.PHONY: demo test lint record reproduce rpy2

demo: .venv-demo/.ready
	.venv-demo/bin/sobl demo --report sobl-report.html

test: rpy2
	$(BIN)/python -m pytest

lint: $(VENV)/.ready
	$(BIN)/ruff check .
	$(BIN)/mypy

record: rpy2
	$(BIN)/python tests/record_r.py

reproduce: $(VENV)/.ready
	$(BIN)/python -m benchmarks.reproduce

rpy2: $(VENV)/.ready
	@if [ -z '$(RPY2)' ]; then echo 'R was not found, so the live R tests will skip.'; \
	else $(BIN)/python -m pip install --quiet '$(RPY2)' \
		|| echo 'rpy2 could not be built, so the live R tests will skip.'; fi

.venv-demo/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python -m pip install --quiet --editable '.[plot]'
	touch $@

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
