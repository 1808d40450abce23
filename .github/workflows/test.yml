name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0  # a test updates from an earlier release
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.13
            3.11
      - name: Install the libraries that Blender links against
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          sudo apt-get install --yes libegl1 libgl1 libsm6 libxfixes3 libxi6 libxkbcommon0 libxrender1 libxxf86vm1 libzstd-dev
      - run: python tools/dev.py demo
      - run: python tools/dev.py test
      - run: python tools/dev.py slow-tests
      - if: runner.os == 'Linux'
        run: python tools/dev.py more-tests -m "peers or released"  # Ubuntu has no recent Blender
      - run: python tools/dev.py blenders
      - name: Install with pip, which builds the core
        run: |
          python -m pip install .
          python -P -c "from meshreel.core import library; library.loaded()"
      - if: runner.os == 'Linux'
        run: |
          sudo apt-get install --yes --no-install-recommends wine wine64 qemu-user libc6-arm64-cross
          python tools/dev.py platforms
      - if: runner.os == 'Linux'
        run: python tools/dev.py build
      - if: runner.os == 'Linux'
        uses: actions/upload-artifact@v4
        with:
          name: extension
          path: dist/
