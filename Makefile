PYTHON ?= python3
VENV ?= .venv
OUT ?= runs/paper
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: run test paper bench lint install clean

run: $(READY)
	$(BIN)/emv run quickstart

test: $(READY)
	$(BIN)/pytest

# The paper reports DDPG for the six universal experiments and for one batch experiment.
SIZES := monthly-d20 monthly-d60 monthly-d100 daily-d50 daily-d75 daily-d100
WITH_DDPG := $(SIZES:=-universal) monthly-d20-batch per-stock-ddpg
WITHOUT_DDPG := $(filter-out $(WITH_DDPG),$(SIZES:=-batch))
NOT_DDPG := emv,emv_stock,markowitz,black_litterman,fama_french,rwpi,plug_in,equal_weight,equal_weight_2x,index
PAPER_FLAGS = --jobs -1 $(if $(DATA),--data "$(DATA)") --out $(OUT)/experiments

paper: $(READY)
	$(BIN)/emv run $(WITH_DDPG) $(PAPER_FLAGS) > /dev/null
	$(BIN)/emv run $(WITHOUT_DDPG) $(PAPER_FLAGS) --methods $(NOT_DDPG) > /dev/null
	$(BIN)/emv run wang-zhou --jobs -1 --out $(OUT)/wang-zhou --output $(OUT)/wang-zhou.md
	$(BIN)/emv report $(OUT)/experiments --output $(OUT)/all-methods.md --plots $(OUT)/figures
	$(BIN)/emv report $(OUT) --paper --output $(OUT)/tables.tex
	$(BIN)/emv report $(OUT) --paper

# cvxportfolio is under the GPL, so only the benchmarks install it.
bench: $(READY)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt cvxportfolio
	@status=0; for name in speed scale ddpg reading against_cvxportfolio; do \
		$(BIN)/python -m benchmarks.$$name || status=1; echo; done; exit $$status

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

install: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("emv needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

clean:
	rm -rf $(VENV)
