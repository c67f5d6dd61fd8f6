# lapdes's own tests, benchmarks and dashboard. docs/ci.md has a workflow for other repositories.
name: benchmark

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # In Debian, because on the runner's own Ubuntu, MPICH makes every process rank 0 of 1 and Chromium has no sandbox.
  test:
    runs-on: ubuntu-24.04
    container:
      image: rust:1.95-bookworm
      # Without an init process, those that the tests kill would never be reaped.
      options: --init --shm-size 1g
    env:
      # A container may not read another process's memory.
      OMPI_MCA_btl_vader_single_copy_mechanism: none
    steps:
      - uses: actions/checkout@v7
      - run: scripts/test

  suite:
    needs: test
    runs-on: ubuntu-24.04
    # Pushes wait their turn, and none is dropped. Pull requests publish nothing, so they need not wait.
    concurrency:
      group: benchmark-${{ github.event_name == 'push' && github.ref || github.run_id }}
      queue: max
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - uses: ./
        with:
          build: cargo build --release --locked
          program: target/release/lapdes
          # The head's scenarios on both sides, so that a change of grid is no missing point.
          arguments: $LAPDES_HEAD/scenarios/*.toml
