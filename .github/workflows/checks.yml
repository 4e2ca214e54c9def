# Tests, lint and every chapter, on simulated cells: no measurement is downloaded.
name: Checks

on:
  push:
    branches-ignore: [gh-pages]
  pull_request:

permissions:
  contents: read

concurrency:
  group: checks-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash  # on Windows too, where PowerShell would go on after a command that fails

env:
  CELLBOOK_OFFLINE: "1"

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11"]
        include:
          - {os: ubuntu-latest, python: "3.13"}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0  # the released notebooks are written from their commit
          persist-credentials: false

      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt

      - id: install
        name: Install
        run: python -m pip install --constraint constraints.txt --editable ".[dev]"

      - name: Lint
        run: |
          ruff check .
          ruff format --check .
          mypy --platform linux

      - name: Test
        if: ${{ !cancelled() && steps.install.outcome == 'success' }}
        env:
          PYTHONUTF8: "1"  # for the tests' own files; the steps below keep Windows's code page
          CELLBOOK_REQUIRE_BROWSER: ${{ runner.os == 'Linux' && '1' || '' }}
        run: pytest --numprocesses logical --maxprocesses 4 --dist loadfile --no-loadscope-reorder

      - name: Execute the chapters with papermill, and render them
        if: ${{ !cancelled() && steps.install.outcome == 'success' }}
        run: cellbook build --simulated --quick

      - name: Run the released notebooks
        if: ${{ !cancelled() && steps.install.outcome == 'success' }}
        run: python tests/run_released.py
