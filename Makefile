PYTHON ?= python3
BIN := .venv/bin
WITH_DATA := $(if $(DATA),--data "$(DATA)")

.PHONY: install run test lint docs paper headline keywords benchmark

install: .venv/installed-base

run: .venv/installed-base
	$(BIN)/spikegpu-run

# Idle threads must not spin, since the workers share the cores.
test: export OMP_WAIT_POLICY = passive
test: export OPENBLAS_NUM_THREADS = 1
# The notice of compiling would fall into the output of whichever test came first.
test: export SPIKEGPU_QUIET = 1
test: .venv/installed-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Afresh each time, since the reference and the tutorials' outputs depend on the code.
# SPHINXOPTS=-Dnb_execution_mode=off leaves the tutorials unrun, for a quick look.
docs: .venv/installed-docs
	rm -rf build/docs
	$(BIN)/python -m sphinx build --quiet --fail-on-warning --conf-dir docs $(SPHINXOPTS) \
		--doctree-dir build/docs/doctrees . build/docs/html
	@echo "The manual is in build/docs/html/index.html"

paper: .venv/installed-cbpdn
	$(BIN)/python experiments/paper.py $(WITH_DATA)

headline: .venv/installed-base
	$(BIN)/python experiments/lean.py --stages headline $(WITH_DATA)

keywords: .venv/installed-classify
	$(BIN)/python experiments/keywords.py $(WITH_DATA)

benchmark: .venv/installed-cbpdn
	$(BIN)/python experiments/benchmark.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[$*]"
	touch $@ .venv/installed-base
