# `make demo` and `make test` set up whatever they need. See docs/how-to/install.md.

SHELL := bash
PYTHON ?= python3
# Extras of pyproject.toml to install as well, as in `make setup EXTRAS=mppi`.
EXTRAS ?=

RUN := source ./env.sh &&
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

.PHONY: demo test mutants lint setup lock clean

demo: setup
	$(RUN) rtdd demo

test: lint
	$(RUN) pytest --numprocesses=2 --dist=loadfile -m "not real_time"
	$(RUN) pytest -m real_time
	$(MUTANTS) --rotate 3

# Takes each margin and check out in turn, and fails if its test survives. `ONLY=guard.py` narrows it.
mutants: setup
	$(MUTANTS) $(ONLY)

lint: setup
	$(RUN) ruff check && ruff format --check && lint-imports && mypy && mypy --scripts-are-modules launch/*.py
	$(RUN) mypy tools/mutants

setup: install/.built

.venv/.ros-$(ROS):
	@command -v $(PYTHON) >/dev/null || { echo "$(PYTHON) not found: install Python 3.10 to 3.12" >&2; exit 2; }
	@command -v $(CXX) >/dev/null || { echo "$(CXX) not found: install a C++ compiler (Debian: apt install g++)" >&2; exit 2; }
	@! ls .venv/.ros-* >/dev/null 2>&1 || { echo ".venv was set up for another ROS: run make clean" >&2; exit 2; }
ifeq ($(ROS),wheels)
	@$(PYTHON) -c 'import platform, sys; \
		fits = (3, 10) <= sys.version_info < (3, 13) and (sys.platform, platform.machine()) == ("linux", "x86_64"); \
		sys.exit(0 if fits else "The ROS wheels need x86-64 Linux and Python 3.10 to 3.12: pass PYTHON=python3.12, or source a ROS 2 distribution")'
endif
	[ -x .venv/bin/pip ] || $(PYTHON) -m venv $(if $(filter sourced,$(ROS)),--system-site-packages) .venv
	@touch $@

# uv is many times quicker; pip takes over where only it has been told how to reach the packages.
$(DEPENDENCIES): pyproject.toml requirements.lock | .venv/.ros-$(ROS)
	[ -x .venv/bin/uv ] || .venv/bin/pip install --quiet uv
	wanted=(--quiet --constraint requirements.lock --editable '.[$(ALL_EXTRAS)]' $$(command -v cmake >/dev/null || echo cmake)); \
		.venv/bin/uv pip install --compile-bytecode --python .venv/bin/python "$${wanted[@]}" \
		|| .venv/bin/pip install "$${wanted[@]}"
	@touch $@

.venv/.messages: requirements.lock $(filter rtdd_msgs/%,$(PACKAGE_FILES)) | $(DEPENDENCIES)
	$(RUN) rtdd messages
	@touch $@

install/.built: $(DEPENDENCIES) .venv/.messages $(PACKAGE_FILES)
	$(RUN) python -m colcon --log-base /dev/null build --base-paths rtdd_* --packages-ignore rtdd_msgs \
		--cmake-args --no-warn-unused-cli -DBUILD_TESTING=OFF
	@touch $@

lock: | $(DEPENDENCIES)
	.venv/bin/uv pip compile pyproject.toml --quiet --extra ros --extra dev --extra cluster --universal \
		--python-version 3.10 --no-annotate --custom-compile-command 'make lock' --output-file requirements.lock

clean:
	rm -rf .venv build install log
