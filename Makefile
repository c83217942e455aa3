PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS ?= --numprocesses auto --maxprocesses 4 --dist worksteal
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

# Newer releases of rpy2 call functions that R gained in 4.5, and fail at import without them.
RPY2 = $(shell Rscript -e 'cat(if (getRversion() < "4.5") "rpy2==3.5.17" else "rpy2")' 2>/dev/null)

.PHONY: demo test test-slow test-oldest lint wheel docs site record reproduce promises speed rpy2

demo: .venv-demo/.ready
	.venv-demo/bin/sobl demo --report sobl-report.html

test: rpy2
	$(ONE_THREAD) $(BIN)/python -m pytest $(WORKERS) -m 'not slow'

test-slow: rpy2
	$(ONE_THREAD) $(BIN)/python -m pytest $(WORKERS) -m slow

lint: $(VENV)/.ready
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-oldest: $(VENV)/.ready
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-oldest
	$(BIN)/uv pip install --quiet --python .venv-oldest --resolution lowest-direct --editable '.[test]'
	SOBL_REQUIRE_R= $(ONE_THREAD) .venv-oldest/bin/python -m pytest $(WORKERS) -m 'not r' \
		--ignore tests/models/test_reproduction.py

wheel: $(VENV)/.ready
	rm -rf build dist
	$(BIN)/python -m build --quiet
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m venv "$$scratch/env"; \
	"$$scratch/env/bin/python" -m pip install --quiet dist/*.whl; \
	cd "$$scratch"; env/bin/sobl demo; \
	env/bin/python -m pip install --quiet matplotlib; env/bin/sobl demo --report report.html >/dev/null; \
	env/bin/python -c 'import r_compat, pathlib; assert any(pathlib.Path(*r_compat.__path__).glob("*.R"))'

docs: rpy2
	$(BIN)/python vignettes/render.py

site: $(VENV)/.ready
	rm -rf build/pages
	mkdir -p build/pages
	tar -cf - README.md LICENSE docs vignettes/*.md vignettes/figures sobl/datasets/data/NOTICE.txt \
		| tar -xf - -C build/pages
	$(BIN)/mkdocs build

record: rpy2
	$(BIN)/python -m tests.r_compat.record_r

reproduce: $(VENV)/.ready
	$(BIN)/python -m benchmarks.reproduce

promises: $(VENV)/.ready
	$(BIN)/python -m benchmarks.promises $(if $(STUDIES),--studies $(STUDIES))

speed: $(VENV)/.ready
	$(BIN)/python -m benchmarks.speed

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
