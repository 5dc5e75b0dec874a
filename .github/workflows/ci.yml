name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # Process isolation is tested with Debian 12's Python and Chromium, in namespaces that it makes.
    container:
      image: rust:1.95-bookworm
      options: --privileged --init
    strategy:
      fail-fast: false
      matrix:
        command: [.ci/run, make test-install]
    steps:
      - uses: actions/checkout@v4
      # The runner mounts its engine's socket; only the client is missing.
      - run: apt-get update && apt-get install --yes --no-install-recommends docker.io python3-venv
      - run: rustup component add clippy rustfmt
      - run: git config --global --add safe.directory '*'
      - run: ${{ matrix.command }}

  macos:
    runs-on: macos-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal
      - run: cargo +1.95 build --locked
