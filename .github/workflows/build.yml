# Builds and tests the addon on each platform, then assembles the tarballs of a release as an
# artifact. It publishes nothing.
name: Build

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

defaults:
  run:
    shell: bash

jobs:
  build:
    name: Build ${{ matrix.target.platform }}
    strategy:
      fail-fast: false
      matrix:
        # A binary needs the glibc that it was linked against, so those targets are built on 2.28,
        # which Node.js 20 itself needs.
        target: &targets
          - platform: linux-x64-gnu
            runner: ubuntu-24.04
            container: quay.io/pypa/manylinux_2_28_x86_64
          - platform: linux-arm64-gnu
            runner: ubuntu-24.04-arm
            container: quay.io/pypa/manylinux_2_28_aarch64
          - platform: linux-x64-musl
            runner: ubuntu-24.04
          - platform: linux-arm64-musl
            runner: ubuntu-24.04-arm
          - platform: darwin-x64
            runner: macos-15-intel
          - platform: darwin-arm64
            runner: macos-15
          - platform: win32-x64-msvc
            runner: windows-2025
    runs-on: ${{ matrix.target.runner }}
    container: ${{ matrix.target.container }}
    timeout-minutes: 30
    env:
      MACOSX_DEPLOYMENT_TARGET: "11.0"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - name: Install Rust
        if: matrix.target.container
        run: |
          curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y --profile minimal
          echo "$HOME/.cargo/bin" >> "$GITHUB_PATH"
      - uses: ./.github/actions/run-on-platform
        with:
          platform: ${{ matrix.target.platform }}
          node: 20
          alpine-setup: apk add g++ linux-headers rustup && rustup-init -y --profile minimal && . ~/.cargo/env
          run: npm run build && cargo test --workspace --locked
      - uses: actions/upload-artifact@v4
        with:
          name: addon-${{ matrix.target.platform }}
          path: dist/millrace.${{ matrix.target.platform }}.node
          if-no-files-found: error

  test:
    name: Test ${{ matrix.target.platform }} on Node.js ${{ matrix.node }}
    needs: build
    strategy:
      fail-fast: false
      matrix:
        target: *targets
        node: [20, 22, 24]
    runs-on: ${{ matrix.target.runner }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
      - uses: actions/download-artifact@v5
        with:
          name: addon-${{ matrix.target.platform }}
          path: dist
      - uses: ./.github/actions/run-on-platform
        with:
          platform: ${{ matrix.target.platform }}
          node: ${{ matrix.node }}
          alpine-setup: apk add openssl
          run: node scripts/build.mjs --no-addon && npx ava

  check:
    name: Lint, interop, package and soak tests
    runs-on: ubuntu-24.04
    container:
      image: rust:1-bookworm
      # Some tests make network namespaces.
      options: --init --privileged
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          # An interop suite builds the last release from the history.
          fetch-depth: 0
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      # The workspace belongs to the runner's user, and the container runs as root.
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
      - run: npm run test:package -- --heavy

  assemble:
    name: Assemble the tarballs
    needs: [test, check]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 20
      - uses: actions/download-artifact@v5
        with:
          pattern: addon-*
          merge-multiple: true
          path: target/binaries
      # The runner's own cargo fetches the locked crates, whose notices go into the tarballs.
      - run: node scripts/build.mjs --no-addon && node scripts/release.mjs target/binaries target/tarballs
      - uses: actions/upload-artifact@v4
        with:
          name: tarballs
          path: target/tarballs
          if-no-files-found: error
