# `make help` lists the targets, and docs/make.md explains the variables.
# Written for GNU Make 3.81. Every path is relative, so the checkout's own may hold spaces.

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.SUFFIXES:

# ---- Settings. What is typed on the command line stays text: neither make nor the shell reads it.

GIVEN := $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name)))
$(foreach name,$(GIVEN),$(eval override $(name) := $$(value $(name))))
$(foreach name,$(GIVEN),$(eval given.$(name) := $$($(name))))
quote = '$(subst ','\'',$1)'

PROFILE ?= quick
DATA_DIR ?= data
BENCH ?= speed reading rivals pipeline
NOTEBOOK := notebooks/04_your_data.ipynb
OUT := build/analysis
ONLY :=
export DATA_DIR OFFLINE JOBS SCHEDULER

# Any other variable is a parameter of a notebook, which refuses a misspelt one.
OWN_VARIABLES := PROFILE TAXI DATA_DIR OFFLINE JOBS SCHEDULER PYTHON NOTEBOOK OUT ONLY BENCH \
	TLC_URL COUNTS_URL OPENBLAS_NUM_THREADS
override PARAMETERS := $(filter-out $(OWN_VARIABLES),$(GIVEN))
# With any of these, a notebook runs into a folder of its own, and the standard run is left alone.
ADAPTED := $(filter-out POWER_REPS,$(PARAMETERS)) $(filter OUT,$(GIVEN))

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

# `override`, since a notebook may have a parameter of the same name.
override BUILD := build/$(PROFILE)
override STATE := $(BUILD)/.make
override SOURCES := $(sort $(filter notebooks/%.ipynb,$(wildcard notebooks/[0-9]*.ipynb)))
override NAMES := $(SOURCES:notebooks/%.ipynb=%)
override RUNS := $(NAMES:%=$(BUILD)/notebooks/%.ipynb)

ifneq ($(and $(strip $(ADAPTED)),$(filter all data,$(MAKECMDGOALS))),)
$(error $(firstword $(ADAPTED)) is not a variable of `make $(firstword $(MAKECMDGOALS))`. \
	If it is a parameter, name its notebook in place of that target)
endif
ifneq ($(and $(filter OUT,$(GIVEN)),$(word 2,$(filter analyze $(NAMES),$(MAKECMDGOALS)))),)
$(error OUT is the folder of one notebook. Run them one at a time)
endif

# Those of the notebooks $2 that have the parameter $1; then the same among the standard runs.
having = $(shell grep -l '"$1 = [\0-9]' $2 /dev/null)
taking = $(addprefix $(BUILD)/,$(call having,$1,$(SOURCES)))
# A file that is new whenever the setting $1 has a value $2 other than that of the last run.
setting = $(STATE)/$1.$(firstword $(shell printf %s $(call quote,$2) | cksum)).setting
remember = mkdir -p $(@D) && rm -f $(basename $(basename $@)).*.setting && touch $@

# ---- Targets

.PHONY: help all docs test lint bench analyze data publish restore figures clean venv $(NAMES)

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "  %-9s %s\n", $$1, $$2}'
	@echo; echo "One notebook:"; echo $(NAMES) | fold -s -w 90 | sed 's/^/  /'
	@echo; echo "Variables (docs/make.md):"
	@echo "  PROFILE=quick|paper  TAXI=counts|tlc|demo  DATA_DIR=folder  OFFLINE=1"
	@echo "  JOBS=number  SCHEDULER=address  POWER_REPS=number  PYTHON=interpreter"
	@echo "  A notebook's parameters, as in: make 02_taxi_changes YEARS=2019 NU=20"

all: $(BUILD)/index.html ## Run every notebook, and build the site at build/PROFILE/index.html
	$(fallback_notice)

docs: $(ENVIRONMENT) ## Build the manual with the published notebooks, into build/docs
	@$(PY) -m compendium.site published build/docs

test: $(ENVIRONMENT) ## Run the tests
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(ENVIRONMENT) ## Check style with ruff, types with mypy, and the layers of imports
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -c "import sys, importlinter.cli as c; sys.exit(c.lint_imports(no_cache=True))"

bench: $(ENVIRONMENT) ## Measure speed and memory; BENCH=speed picks one benchmark
	@for name in $(BENCH); do $(PY) -m "benchmarks.$$name" || exit; echo; done

# Run the notebook $1 with the given parameters, into the folder $2.
define run_adapted
@$(PY) -m compendium.execute $(call quote,$1) --profile $(PROFILE) --output-dir=$(call quote,$2) \
	$(foreach name,$(PARAMETERS),-p $(name) $(call quote,$(given.$(name)))) \
	$(if $(and $(TAXI),$(call having,taxi,$(call quote,$1))),-p taxi $(call quote,$(TAXI)))
@$(PY) -m compendium.site results -- $(call quote,$2)
endef

analyze: $(ENVIRONMENT) ## Find changes in your data: DATA=file [TIME= ROW= COLUMN= VALUE= ...]
	$(call run_adapted,$(NOTEBOOK),$(OUT))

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

# The pins hold for these versions only: ruptures has no release for Python 3.14.
SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 14))

.venv/installed: requirements.txt
	@[ -x .venv/bin/pip ] && .venv/bin/python -c '$(SUPPORTED)' 2>/dev/null || { \
		for python in python3 python3.13 python3.12 python3.11 ""; do \
			"$$python" -c '$(SUPPORTED)' 2>/dev/null && break; \
		done; \
		[ -n "$$python" ] || { echo "Install Python 3.11, 3.12 or 3.13, or set PYTHON=." >&2; exit 1; }; \
		"$$python" -m venv --clear .venv; }
	@echo "Installing the pinned packages in .venv"
	@$(PY) -m pip install -q --disable-pip-version-check -r requirements.txt
	@$(PY) -m pip install -q --disable-pip-version-check --no-deps \
		--config-settings editable_mode=compat -e .
	@touch $@

# ---- Notebooks

ifeq ($(strip $(ADAPTED)),)
$(NAMES): %: $(BUILD)/notebooks/%.html
	$(if $(filter $(<:.html=.ipynb),$(TAXI_RUNS)),$(fallback_notice))
else
$(NAMES): %: $(ENVIRONMENT)
	$(call run_adapted,notebooks/$@.ipynb,$(if $(filter OUT,$(GIVEN)),$(OUT),build/$@))
endif

$(RUNS): $(BUILD)/notebooks/%.ipynb: notebooks/%.ipynb $(ENVIRONMENT) $(call setting,python,$(PY))
	@echo "$*: running"
	@$(PY) -m compendium.execute $< --profile $(PROFILE) $(taxi_option) $(power_option)

# Each run lists the library files that it imports and the files that it wrote.
-include $(wildcard $(NAMES:%=$(STATE)/%.d))

# A quick study sets its estimates beside the published ones.
$(foreach name,$(NAMES),$(eval \
	build/quick/notebooks/$(name).ipynb: $(wildcard notebooks/executed/$(name).json)))

# The manual shows published figures, and the docstrings of the library that the notebooks import.
override MANUAL := $(wildcard docs/*.md docs/conf.py docs/_static/*.css docs/_templates/*.html \
	compendium/gallery.py compendium/site/*.py paper_figures/*.png)

$(BUILD)/index.html: $(RUNS) $(MANUAL) $(call setting,pages,$(NAMES) $(MANUAL))
	@echo "Building the site"
	@$(PY) -m compendium.site manual $(BUILD) $(NAMES)

# A notebook that is made by its name gets a page at once, without the rest of the site.
$(RUNS:.ipynb=.html): $(BUILD)/notebooks/%.html: $(BUILD)/notebooks/%.ipynb
	@$(PY) -m compendium.site pages $(BUILD) $*

$(STATE)/%.setting:
	@$(remember)

POWER_RUNS := $(call taking,power_reps)
power_option = $(if $(and $(POWER_REPS),$(filter $@,$(POWER_RUNS))), \
	-p power_reps $(call quote,$(POWER_REPS)))
$(POWER_RUNS): $(call setting,power_reps,$(POWER_REPS))

# The notebooks on the real panels run again when there may be other panels at hand.
PANEL_RUNS := $(addprefix $(BUILD)/,$(shell grep -l 'data_pipeline import panels' $(SOURCES) /dev/null))
$(PANEL_RUNS): $(call setting,panels,$(OFFLINE) $(DATA_DIR))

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
