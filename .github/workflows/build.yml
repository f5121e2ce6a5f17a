name: build

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      RUSTUP_TOOLCHAIN: "1.95"
      # Spares Windows an assembler.
      AWS_LC_SYS_PREBUILT_NASM: "1"
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component llvm-tools
      - name: Install bubblewrap, so that the tests of isolation run
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update && sudo apt-get install --yes bubblewrap
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          echo TCSIGN_REQUIRE_ISOLATION=1 >>"$GITHUB_ENV"
      - run: cargo test --locked
      - run: .ci/dist
      - if: runner.os == 'Linux'
        run: .ci/packages
      - name: Install the wheel, and sign a call with it
        run: |
          python -m pip install target/dist/*.whl
          tcsign run --sandbox -- curl --silent --include \
            'http://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances' | grep -i 'x-tcsign-sandbox: verified'
      - if: runner.os == 'Windows'
        run: |
          python -m pip install -r tests/windows/requirements.txt
          python -m pytest tests/windows
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.os }}
          path: target/dist/tcsign-*
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          merge-multiple: true
      - name: Attach the packages to the tag
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          # This fails if the tag and Cargo.toml give different versions.
          sha256sum "tcsign-${GITHUB_REF_NAME#v}"-* >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes tcsign-* SHA256SUMS
