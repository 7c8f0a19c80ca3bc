# `make demo` and `make test` set up whatever they need. See docs/how-to/install.md.

SHELL := bash
PYTHON ?= python3
# Extras of pyproject.toml to install as well, as in `make setup EXTRAS=mppi`.
EXTRAS ?=
# Where `make dependencies` puts its environment.
VENV ?= .venv
# Where `make test-oldest` and `make test-numpy1` put theirs, and which tests they run.
ENVIRONMENTS ?= build/environments
TESTS ?=

RUN := unset MAKEFLAGS && source ./env.sh &&
SIDE_BY_SIDE := --no-print-directory --jobs=2
MUTANTS := $(RUN) cd tools && python -m mutants
comma := ,
unexport PYTHONDONTWRITEBYTECODE  # setuptools warns of it for every package

# A sourced distribution has rclpy outside any virtual environment; without one, ROS comes from wheels.
ROS := $(shell IFS=:; for prefix in $$AMENT_PREFIX_PATH; do \
	[ ! -f "$$prefix/pyvenv.cfg" ] && [ -d "$$prefix/share/rclpy" ] && echo sourced && exit; \
	done; echo wheels)
ALL_EXTRAS := dev,cluster$(if $(filter wheels,$(ROS)),$(comma)ros)$(if $(EXTRAS),$(comma)$(EXTRAS))
DEPENDENCIES := .venv/.installed-$(ALL_EXTRAS)
PACKAGE_FILES := $(shell find rtdd_* launch config -type f -not -path '*/__pycache__/*' \
	-not -path '*/test/*' -not -name '* *')
MESSAGE_FILES := $(filter rtdd_msgs/%,$(PACKAGE_FILES))
MAKE_VENV = PYTHON='$(PYTHON)' ROS=$(ROS) tools/make-venv

.PHONY: demo docs pictures quick test real-time-tests checks test-oldest test-numpy1 mutants some-mutants lint setup built dependencies lock clean

demo: setup
	$(RUN) rtdd demo

# The real-time tests keep one core while the checks share the other. The tests leave the bytecode
# of what they import, which is a fraction of what is installed.
test: export UV_COMPILE_BYTECODE ?= 0
test: $(DEPENDENCIES)
	@$(MAKE) $(SIDE_BY_SIDE) real-time-tests checks
	$(RUN) pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder -m "not real_time"

real-time-tests: .venv/.messages .venv/.compiled
	$(RUN) pytest -m real_time

checks: built
	@$(MAKE) --no-print-directory --assume-old=setup lint some-mutants docs

# The tests on the ROS wheels, with the lowest versions that pyproject.toml allows, or with NumPy 1.26.
# The lowest have wheels only for Python 3.10, which is Humble's.
test-oldest: PYTHON = python3.10
test-oldest: PINS = $(shell sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",.*/\1==\2/p' pyproject.toml)
test-numpy1: PINS = numpy==1.26.4
test-oldest test-numpy1: OTHER = $(abspath $(ENVIRONMENTS))/$(@:test-%=%)
test-oldest test-numpy1: IN_OTHER = source $(OTHER)/bin/activate && unset PYTHONPATH _ROS_WHEELS_BOOTSTRAP_COMPLETE \
	&& export AMENT_PREFIX_PATH=$(OTHER) NUMBA_CACHE_DIR=$(OTHER)/kernels &&
test-oldest test-numpy1:
	@[ $(ROS) = wheels ] || { echo "$@ uses the ROS wheels: run it with no distribution sourced" >&2; exit 2; }
	UV_COMPILE_BYTECODE=0 $(MAKE_VENV) $(OTHER) dev,cluster,ros $(PINS)
	@$(IN_OTHER) built=$$(cat $(sort $(MESSAGE_FILES)) | cksum) && [ "$$built" = "$$(cat $(OTHER)/.messages 2>&1)" ] \
		|| { rtdd messages && echo "$$built" >$(OTHER)/.messages; }
	@$(IN_OTHER) rtdd compile
	@$(IN_OTHER) pytest $(TESTS)

# The checks of a plan, the controller, the referee and the manual: under a minute once compiled.
quick: setup
	$(RUN) pytest -q rtdd_core/test/test_{controller,robot_files,tube}.py \
		rtdd_perception/test/test_modes.py rtdd_planner/test/test_{planning_step,promises}.py \
		rtdd_sim/test/test_referee.py rtdd_cli/test/test_documentation.py

docs: setup
	$(RUN) mkdocs build --strict

pictures: setup
	$(RUN) cd tools && python -m manual.pictures

# Takes each margin and check out in turn, and fails if its test survives. `ONLY=guard.py` narrows it.
mutants: setup
	$(MUTANTS) $(ONLY)

some-mutants: setup
	$(MUTANTS) --rotate 3

lint: setup
	$(RUN) ruff check && ruff format --check && lint-imports && mypy && mypy --scripts-are-modules launch/*.py
	$(RUN) mypy tools/mutants tools/manual

setup: $(DEPENDENCIES)
	@$(MAKE) $(SIDE_BY_SIDE) built

built: install/.built .venv/.compiled
	@:

# For a colcon workspace: an environment that holds the dependencies, and not rtdd.
dependencies:
	DEPENDENCIES_ONLY=1 $(MAKE_VENV) '$(VENV)' '$(EXTRAS)'

$(DEPENDENCIES): pyproject.toml requirements.lock
	@command -v $(CXX) >/dev/null || { echo "$(CXX) not found: install a C++ compiler (Debian: apt install g++)" >&2; exit 2; }
	$(MAKE_VENV) .venv $(ALL_EXTRAS)
	@touch $@

# env.sh shows a distribution's tools the folder of links, and nothing else of the environment.
.venv/.messages: requirements.lock $(MESSAGE_FILES) | $(DEPENDENCIES)
	$(RUN) rtdd messages
ifeq ($(ROS),sourced)
	mkdir -p .venv/messages && ln -sfr .venv/lib/python3*/site-packages/*_msgs .venv/messages
endif
	@touch $@

.venv/.compiled: $(DEPENDENCIES) $(filter %.py,$(PACKAGE_FILES))
	$(RUN) rtdd compile
	@touch $@

install/.built: $(DEPENDENCIES) .venv/.messages $(PACKAGE_FILES)
	$(RUN) python -m colcon --log-base /dev/null build --base-paths rtdd_* --packages-ignore rtdd_msgs \
		--cmake-args --no-warn-unused-cli -DBUILD_TESTING=OFF
	@touch $@

lock: | $(DEPENDENCIES)
	.venv/bin/uv pip compile pyproject.toml --quiet --extra ros --extra dev --extra cluster --extra mosek \
		--universal --python-version 3.10 --no-annotate --custom-compile-command 'make lock' --output-file requirements.lock

clean:
	rm -rf .venv build install log
