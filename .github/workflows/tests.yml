name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  # What a user installs, and the tests that need nothing but Python.
  computers:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        # The oldest that pyproject.toml allows, and the newest for which onnxruntime has wheels.
        python: ["3.11", "3.14"]
    env:
      OMP_NUM_THREADS: 1
      OPENBLAS_NUM_THREADS: 1
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install with no compiler
        run: python -m pip install . --only-binary=":all:"
      - run: brainsong render demo -o demo.html -o demo.mid -o demo.wav
      - run: python -m pip install ".[dev]"
      - run: python -m pytest tests/computers

  everything:
    name: Lint and all tests
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - run: make lint
      # With CI set a skip is a failure, and the real EEG that some tests need is not here.
      - run: env -u CI make coverage

  docker:
    name: ${{ matrix.compose }} on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm]
        compose: [compose.yaml, compose.desktop.yaml]
    env:
      COMPOSE_FILE: docker/${{ matrix.compose }}
      TZ: Asia/Tokyo
    steps:
      - uses: actions/checkout@v5
      - run: docker compose up --build --wait
      - run: curl --fail http://127.0.0.1:8765/healthz
      - run: docker compose exec brainsong python -c "import pylsl"
      - run: docker compose exec brainsong date +%Z | grep JST
      - run: docker compose exec brainsong brainsong render demo -o /data/demo.html
