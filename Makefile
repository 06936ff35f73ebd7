PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NMRDP := $(BIN)/nmrdp

.PHONY: demo install test test-lowest test-newest verify lint types proofs examples campaign wheel-check docs figures fuzz mutants mutants-sample seeded-bugs bench paper paper-full

demo: $(VENV)/base
	$(NMRDP) solve examples/delivery.world --verify
	$(NMRDP) solve examples/rover.prism --goal 'ltlf "F(crater) & F(ridge)"' --objective min-cost --verify

install: $(VENV)/base

test: $(VENV)/dev
	$(BIN)/pytest -q -n auto

# Each has an environment of its own. The newest Python is looked for on PATH and in pyenv.
NEWEST ?= $(shell for each in $$(echo $$PATH | sed 's|:|/python3.?? |g; s|$$|/python3.??|') \
  $$HOME/.pyenv/versions/3.*/bin/python; do \
  $$each -c 'import sys; print(sys.hexversion, sys.executable)' 2>/dev/null; \
  done | sort -n | tail -1 | cut -d' ' -f2-)

test-lowest: $(VENV)/base
	$(BIN)/python -m pip install -q uv
	$(PYTHON) -m venv --clear $(VENV)/lowest
	$(BIN)/uv pip install -q --python $(VENV)/lowest --resolution lowest-direct -e '.[plot,dask,gym,test]'
	$(VENV)/lowest/bin/nmrdp compile
	$(VENV)/lowest/bin/pytest -q -n auto

test-newest: $(VENV)/base
	$(MAKE) test PYTHON='$(NEWEST)' VENV=$(VENV)/newest

verify: lint types proofs examples campaign

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m tools.plain_style nmrdp oracle proofs benchmarks tools examples
	$(BIN)/lint-imports

types: $(VENV)/dev
	$(BIN)/mypy

proofs: $(VENV)/base
	$(BIN)/python -m proofs

examples: $(VENV)/base
	set -e; for world in examples/*.pltl; do \
	  $(NMRDP) verify $$world --minimal; \
	  $(NMRDP) solve $$world --verify; \
	  $(NMRDP) compare $$world $${world%.pltl}.fltl; \
	done
	set -e; for world in examples/*.fltl; do $(NMRDP) solve $$world --method fltl --verify; done
	set -e; for world in examples/*.world; do $(NMRDP) solve $$world --verify; done
	$(NMRDP) solve examples/rover.prism --properties examples/rover.props --verify
	$(NMRDP) solve examples/rover.prism --objective min-cost --verify \
		--goal 'ltlf "F(crater & F(ridge & {charge > 0}))"'
	$(NMRDP) solve examples/kitchen.pddl --objective min-cost --verify \
		--goal 'ltlf "(!{served roast} U {served soup}) & F(goal)"'

campaign: $(VENV)/dev
	$(NMRDP) fuzz --count 1000 --seed 0

# The example is proved outside the source tree, so that only what the wheel holds can be imported.
wheel-check:
	set -e; unset PYTHONPATH; \
	folder=$$(mktemp -d); trap 'rm -rf "$$folder"' EXIT; \
	$(PYTHON) -m venv "$$folder/venv"; \
	"$$folder/venv/bin/python" -m pip wheel -q --no-deps --wheel-dir "$$folder/dist" .; \
	"$$folder/venv/bin/python" -m pip install -q "$$folder"/dist/*.whl; \
	cp examples/coffee.pltl "$$folder"; \
	cd "$$folder"; \
	venv/bin/nmrdp solve coffee.pltl --verify

# A broken link, a missing anchor or a page outside the navigation is an error.
docs: $(VENV)/dev
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo "the manual is at build/site/index.html"

# This needs Graphviz. The tests hold the tutorial's DOT files to what nmrdp draws.
DRAW := dot -Tsvg -Nfontname=Helvetica -Efontname=Helvetica -Gpad=0.1 -Gnodesep=0.5 -Granksep=0.3
figures: $(VENV)/base
	$(NMRDP) machine examples/delivery.world -o docs/figures/delivery-machine.dot
	$(NMRDP) translate examples/delivery.world -o docs/figures/delivery-mdp.dot
	$(NMRDP) solve examples/delivery.world --solver spudd --draw-policy docs/figures/delivery-policy.dot
	$(DRAW) docs/figures/delivery-machine.dot > docs/figures/delivery-machine.svg
	$(DRAW) -Nwidth=1.6 -Nheight=0.1 docs/figures/delivery-mdp.dot > docs/figures/delivery-mdp.svg
	$(DRAW) docs/figures/delivery-policy.dot > docs/figures/delivery-policy.svg
	$(DRAW) docs/figures/trust.dot > docs/figures/trust.svg

FUZZ ?= --count 20000 --seed $(shell date +%s)
fuzz: $(VENV)/dev
	$(NMRDP) fuzz $(FUZZ)

mutants: $(VENV)/dev
	$(BIN)/python -m tools.mutation trusted

SAMPLE ?= --count 200 --seed $(shell date +%s)
mutants-sample: $(VENV)/dev
	$(BIN)/python -m tools.mutation sample $(SAMPLE)

seeded-bugs: $(VENV)/dev
	$(BIN)/python -m tests.mutants

bench: $(VENV)/bench
	$(BIN)/python -m benchmarks $(BENCH)

paper: $(VENV)/dev
	$(BIN)/python -m benchmarks.paper

paper-full: $(VENV)/dev
	$(BIN)/python -m benchmarks.paper --full

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	$(BIN)/python -m compileall -q nmrdp oracle
	touch $@

# stormpy has wheels for few platforms; without it, the tests that need it skip.
$(VENV)/dev: $(VENV)/base
	$(BIN)/python -m pip install -q -e '.[dev]'
	-$(BIN)/python -m pip install -q --only-binary stormpy -e '.[storm]'
	NMRDP_NATIVE=checked $(NMRDP) compile & $(NMRDP) compile && wait $$!
	touch $@

$(VENV)/bench: $(VENV)/dev
	$(BIN)/python -m pip install -q -e '.[bench]'
	touch $@
