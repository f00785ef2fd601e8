# `make help` lists the targets, and docs/make.md explains the variables.
# Written for GNU Make 3.81. Every path is relative, so the checkout's own may hold spaces.

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.SUFFIXES:

# ---- Settings. What is typed on the command line stays text: neither make nor the shell reads it.

GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))
$(foreach name,$(GIVEN),$(eval override $(name) := $$(value $(name))))
quote = '$(subst ','\'',$1)'

PROFILE ?= quick
DATA_DIR ?= data
BENCH ?= speed reading rivals pipeline
NOTEBOOK := notebooks/04_your_data.ipynb
OUT := build/analysis
ONLY :=
export DATA_DIR OFFLINE JOBS SCHEDULER

ifneq ($(words $(PROFILE)) $(filter-out quick paper,$(PROFILE)),1 )
$(error PROFILE must be quick or paper, not '$(PROFILE)')
endif

# A quick run has too little work in each study to fill the cores, so notebooks go two at a time.
ifeq ($(MAKECMDGOALS) $(PROFILE) $(MAKELEVEL) $(JOBS),all quick 0 )
CORES := $(shell nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
MAKEFLAGS += -j$(if $(filter 1,$(CORES)),1,2)
JOBS := $(shell echo $$((($(CORES) + 1) / 2)))
export OPENBLAS_NUM_THREADS ?= 1
endif

ENVIRONMENT := $(if $(PYTHON),,.venv/installed)
PY := $(call quote,$(or $(PYTHON),.venv/bin/python))

BUILD := build/$(PROFILE)
STATE := $(BUILD)/.make
SOURCES := $(sort $(filter notebooks/%.ipynb,$(wildcard notebooks/[0-9]*.ipynb)))
NAMES := $(SOURCES:notebooks/%.ipynb=%)
RUNS := $(NAMES:%=$(BUILD)/notebooks/%.ipynb)

# The runs of the notebooks that have the parameter $1.
taking = $(addprefix $(BUILD)/,$(shell grep -l '"$1 = [\0-9]' $(SOURCES) /dev/null))
# A file that is new whenever the setting $1 has a value $2 other than that of the last run.
setting = $(STATE)/$1.$(firstword $(shell printf %s $(call quote,$2) | cksum)).setting
remember = mkdir -p $(@D) && rm -f $(basename $(basename $@)).*.setting && touch $@

# ---- Targets

.PHONY: help all test lint bench analyze data publish restore figures clean venv $(NAMES)

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "  %-9s %s\n", $$1, $$2}'
	@echo; echo "One notebook:"; echo $(NAMES) | fold -s -w 90 | sed 's/^/  /'
	@echo; echo "Variables (docs/make.md):"
	@echo "  PROFILE=quick|paper  TAXI=counts|tlc|demo  DATA_DIR=folder  OFFLINE=1"
	@echo "  JOBS=number  SCHEDULER=address  POWER_REPS=number  PYTHON=interpreter"

all: $(BUILD)/index.html ## Run every notebook; open build/PROFILE/index.html afterwards
	$(fallback_notice)

test: $(ENVIRONMENT) ## Run the tests
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(ENVIRONMENT) ## Check style with ruff and types with mypy
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

bench: $(ENVIRONMENT) ## Measure speed and memory; BENCH=speed picks one benchmark
	@for name in $(BENCH); do $(PY) -m "benchmarks.$$name" || exit; echo; done

# Every variable that is not make's own goes to the notebook, which refuses a misspelt one.
OPTIONS = $(filter-out PROFILE TAXI DATA_DIR OFFLINE JOBS SCHEDULER PYTHON NOTEBOOK OUT,$(GIVEN))
analyze: $(ENVIRONMENT) ## Find changes in your data: DATA=file [TIME= ROW= COLUMN= VALUE= ...]
	@$(PY) -m compendium.execute $(call quote,$(NOTEBOOK)) --profile $(PROFILE) \
		--output-dir=$(call quote,$(OUT)) \
		$(foreach name,$(OPTIONS),-p $(name) $(call quote,$($(name))))
	@$(PY) -m compendium.index -- $(call quote,$(OUT))

data: $(STATE)/taxi ## Fetch and count the taxi trips
	$(fallback_notice)

publish: $(ENVIRONMENT) ## Copy the paper run to notebooks/executed and paper_figures; ONLY=names
	@$(PY) -m compendium.publish copy \
		--run $(if $(filter PROFILE,$(GIVEN)),$(BUILD),build/paper) --only=$(call quote,$(ONLY))

restore: $(ENVIRONMENT) ## Let a paper run start from the published replications
	@$(PY) -m compendium.publish restore

figures: $(ENVIRONMENT) ## Redraw the published figures from their CSV files, into build/figures
	@$(PY) -m compendium.publish redraw

clean: ## Delete what runs have built, except downloads and finished replications
	@if [ -d build ]; then find build/ -mindepth 2 -maxdepth 2 ! -name studies -exec rm -rf {} +; fi

venv: $(ENVIRONMENT) ## Install the pinned packages in .venv, as other targets do when needed

.venv/installed: requirements.txt
	@[ -x .venv/bin/python ] && [ -x .venv/bin/pip ] || { \
		for python in python3 python3.13 python3.12 python3.11 ""; do \
			"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break; \
		done; \
		[ -n "$$python" ] || { echo "Install Python 3.11 or later, or set PYTHON=." >&2; exit 1; }; \
		"$$python" -m venv .venv; }
	@echo "Installing the pinned packages in .venv"
	@$(PY) -m pip install -q --disable-pip-version-check -r requirements.txt
	@$(PY) -m pip install -q --disable-pip-version-check --no-deps \
		--config-settings editable_mode=compat -e .
	@touch $@

# ---- Notebooks

$(NAMES): %: $(BUILD)/notebooks/%.ipynb
	$(if $(filter $<,$(TAXI_RUNS)),$(fallback_notice))

$(RUNS): $(BUILD)/notebooks/%.ipynb: notebooks/%.ipynb $(ENVIRONMENT) $(call setting,python,$(PY))
	@echo "$*: running"
	@$(PY) -m compendium.execute $< --profile $(PROFILE) $(taxi_option) $(power_option)

# Each run lists the library files that it imports and the files that it wrote.
-include $(wildcard $(NAMES:%=$(STATE)/%.d))

# A quick study sets its estimates beside the published ones.
$(foreach name,$(NAMES),$(eval \
	build/quick/notebooks/$(name).ipynb: $(wildcard notebooks/executed/$(name).json)))

$(BUILD)/index.html: $(RUNS) $(call setting,notebooks,$(NAMES)) compendium/index.py
	@$(PY) -m compendium.index $(BUILD) --keep $(NAMES)

$(STATE)/%.setting:
	@$(remember)

POWER_RUNS := $(call taking,power_reps)
power_option = $(if $(and $(POWER_REPS),$(filter $@,$(POWER_RUNS))), \
	-p power_reps $(call quote,$(POWER_REPS)))
$(POWER_RUNS): $(call setting,power_reps,$(POWER_REPS))

# ---- Taxi data. The file $(STATE)/taxi names the source, and changes only when the source does.

TAXI_RUNS := $(call taking,taxi)
TAXI_REQUEST := $(call setting,taxi,$(TAXI) $(OFFLINE) $(DATA_DIR))
taxi_source = $(shell cat $(STATE)/taxi 2>/dev/null)
taxi_option = $(if $(filter $@,$(TAXI_RUNS)),-p taxi $(taxi_source))
fallback_notice = $(if $(TAXI),,$(if $(filter demo,$(taxi_source)),$(info $(FALLBACK))))
define FALLBACK
The real taxi counts were neither in DATA_DIR nor reachable, so this run fell back to TAXI=demo.
Its taxi exhibits are stamped "synthetic data". With a network, run `make all TAXI=counts`.
endef

$(TAXI_RUNS): $(STATE)/taxi

# Where the source stays the same, the request is dated back so that nothing is left out of date.
$(STATE)/taxi: $(TAXI_REQUEST) | $(ENVIRONMENT)
	@source=$$($(PY) -m data_pipeline.resolve --profile $(PROFILE) --taxi=$(call quote,$(TAXI))) && \
	$(PY) -m data_pipeline --taxi "$$source" >/dev/null && \
	if [ "$$source" = "$(taxi_source)" ]; then touch -r $@ $<; else echo "$$source" >$@; fi
