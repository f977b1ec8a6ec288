PYTHON ?= python3
VENV ?= .venv
# INSTALLER=pip keeps uv out of it.
INSTALLER ?= uv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# Where `emv paper` would find them. Without them, `make run` uses the synthetic market.
REAL_PRICES = $(shell for folder in "$(or $(DATA),$$EMV_DATA)" data .; do \
	ls "$$folder/sp500/monthly.csv" "$$folder/pinned/monthly.csv"; done 2> /dev/null)
# DATA may also name a source of prices, or the folder of its files.
NAMED_PRICES = $(filter synthetic,$(DATA))$(wildcard $(if $(DATA),$(DATA)/monthly.csv))
DATA_FLAG = $(if $(DATA),--data "$(DATA)")
DEV_READY := $(VENV)/.dev-ready

PIP_INSTALL = $(BIN)/python -m pip install -qq --disable-pip-version-check --no-compile \
	--constraint constraints.txt
UV_INSTALL = pip install --quiet --python $(BIN)/python \
	--constraint constraints.txt --build-constraint constraints.txt

# $(call install,WHAT,ARGUMENTS) uses the uv on PATH, or else one that pip puts in the venv. uv
# does not read pip's settings, such as a private index, so pip also takes over if uv fails.
# Neither compiles bytecode: a run imports few of the modules, and compiles those itself.
define install
@echo "Installing $(1) into $(VENV)" >&2; \
if [ "$(INSTALLER)" != pip ]; then \
	uv=$$(command -v uv) || { uv=$(BIN)/uv; [ -x $$uv ] || $(PIP_INSTALL) --only-binary uv uv 2> /dev/null; } \
		&& $$uv $(UV_INSTALL) $(2) && exit; \
	echo "uv could not be used, so pip takes over, which is slower" >&2; \
fi; \
$(PIP_INSTALL) $(2)
endef

.PHONY: run test test-slow paper bench lint install clean

run: $(READY)
	@$(BIN)/emv paper $(if $(DATA),--data "$(DATA)",$(if $(REAL_PRICES),,--prices synthetic))

# Many tests start a process, which would compile TensorFlow afresh if bytecode could not be saved.
test: $(DEV_READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: $(DEV_READY)
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 2 --dist worksteal -m slow

paper: $(READY)
	$(if $(REAL_PRICES)$(NAMED_PRICES),,$(BIN)/emv data fetch --pinned $(if $(filter-out pinned,$(DATA)),$(DATA_FLAG)))
	$(BIN)/emv paper --full $(if $(OUT),--out "$(OUT)") $(DATA_FLAG)

# Only the benchmarks install these rivals: two have licences that emv could not pass on.
bench: $(DEV_READY)
	$(call install,the rivals,cvxportfolio monteplan==0.6.0 vectorbt==1.2.2)
	@status=0; for name in speed environment constrained scale windows index curves ddpg signals reading orders against_cvxportfolio; do \
		$(BIN)/python -m benchmarks.$$name || status=1; echo; done; exit $$status

lint: $(DEV_READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

install: $(READY)

# Debian's Python cannot put pip in a venv without python3-venv, but a uv on PATH needs no pip.
$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("emv needs Python 3.11 or later. Name one with: make PYTHON=python3.11")'
	@$(PYTHON) -m venv $(VENV) || { command -v uv > /dev/null && $(PYTHON) -m venv --without-pip $(VENV); }
	@touch $@

$(READY): $(VENV)/.created pyproject.toml constraints.txt
	$(call install,emv and its dependencies,--editable .)
	@touch $@

$(DEV_READY): $(READY)
	$(call install,the development tools,--editable '.[dev]')
	@touch $@

clean:
	rm -rf $(VENV)
