# Each target does its own set-up. It takes Rust, Python 3.11 or later, and a Docker engine.

PYTHON ?= python3
VENV := .venv/installed
PYTHON_SOURCE = $(shell git ls-files --cached --others --exclude-standard '*.py' \
	':!tests/' ':!*/test_*.py')
LOCK := .venv/bin/uv pip compile --directory sandbox-image allowlist.txt --quiet --no-config \
	--no-header --system-certs --generate-hashes --only-binary :all: --python-version 3.11.2

# Bytecode under sandbox-image/ would make Cargo rebuild the program.
export PYTHONDONTWRITEBYTECODE := 1

.PHONY: bench demo sandbox-image test lint lock mmdebstrap

# `make demo MODEL=PROVIDER:NAME` runs live; give BASE_URL too if the provider needs it.
demo: sandbox-image
	demo/run.sh "$${CARGO_TARGET_DIR:-target}/debug/evolve" target/demo

sandbox-image: mmdebstrap
	cargo run --locked --quiet -- sandbox build

test: sandbox-image $(VENV)
	.venv/bin/pytest --quiet
	cargo test --locked

lint: $(VENV)
	cargo fmt --check
	cargo clippy --locked --all-targets -- --deny warnings
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy $(PYTHON_SOURCE)

# `make bench BINARY=target/debug/evolve ROUNDS=1` is a quick look. See docs/benchmarks.md.
bench: mmdebstrap bench/.venv/installed
	$(if $(BINARY),,cargo build --locked --release)
	@bench/.venv/bin/python -m bench $(if $(ROUNDS),--rounds $(ROUNDS)) \
		"$(or $(BINARY),$${CARGO_TARGET_DIR:-target}/release/evolve)"

# Locks the newest versions for the oldest Python of the two bases. The second resolution fails
# unless the same versions have wheels for ARM.
lock: $(VENV)
	$(LOCK) --python-platform x86_64-manylinux_2_36 --upgrade --output-file allowlist.lock
	$(LOCK) --python-platform aarch64-manylinux_2_36 --constraints allowlist.lock >/dev/null

# The Debian base needs it. It is installed only where that takes no password; elsewhere
# `evolve sandbox build` asks for it if the need arises.
mmdebstrap:
	@if [ "$$EVOLVE_SANDBOX_BASE" != python ] && [ "$$(id -u)" = 0 ] \
		&& ! command -v mmdebstrap >/dev/null && command -v apt-get >/dev/null; then \
		apt-get -qq update; \
		DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends mmdebstrap; \
	fi

$(VENV): requirements-dev.txt
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

bench/.venv/installed: bench/requirements.txt
	$(PYTHON) -m venv bench/.venv
	bench/.venv/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@
