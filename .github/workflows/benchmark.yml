# Tests, benchmarks and a dashboard. docs/results.md explains how to adopt this file.
name: benchmark

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: scripts/test

  suite:
    runs-on: ubuntu-latest
    env:
      BASE: ${{ github.event.pull_request.base.sha || github.event.before }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0

      - name: Build this commit and the one that it is compared with
        run: |
          cargo build --release --locked
          cp target/release/lapdes lapdes-new
          if git cat-file -e "$BASE:Cargo.toml"; then
            git worktree add "$RUNNER_TEMP/base" "$BASE"
            cargo build --release --locked --manifest-path "$RUNNER_TEMP/base/Cargo.toml"
            cp "$RUNNER_TEMP/base/target/release/lapdes" lapdes-base
          fi

      # Runners differ and drift, so both builds run on this one, a round each in turn.
      - name: Run the quick suite
        run: |
          for round in 1 2 3 4 5 6 7 8; do
            if [ -x lapdes-base ]; then ./lapdes-base suite --repeat "$round" --resume --out base.jsonl; fi
            ./lapdes-new suite --repeat "$round" --resume --out new.jsonl
          done

      - name: Report
        run: |
          ./lapdes-new report new.jsonl --format markdown >> "$GITHUB_STEP_SUMMARY"
          ./lapdes-new report new.jsonl --format html --out report.html
          ./lapdes-new report new.jsonl --format github-benchmark --out dashboard.json

      - uses: actions/upload-artifact@v4
        with:
          name: results
          path: |
            *.jsonl
            report.html
            dashboard.json

      - name: Fail on a real regression
        if: hashFiles('base.jsonl') != ''
        run: ./lapdes-new compare base.jsonl new.jsonl --threshold 10

  dashboard:
    if: ${{ !cancelled() && github.event_name == 'push' && needs.test.result == 'success' }}
    needs: [test, suite]
    runs-on: ubuntu-latest
    concurrency: dashboard
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          name: results
      - uses: benchmark-action/github-action-benchmark@v1
        with:
          name: lapdes
          tool: customBiggerIsBetter
          output-file-path: dashboard.json
          github-token: ${{ github.token }}
          auto-push: true
