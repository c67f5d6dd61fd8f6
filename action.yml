# docs/ci.md explains this action. Its logic is in scripts/benchmark-change.
name: lapdes
description: Verify an engine or an adapter, compare its speed with the base commit's, and publish a dashboard.

inputs:
  build:
    description: A shell command that builds your engine. It runs in the head's checkout and in the base's.
    default: ""
  program:
    description: Your program, if it is built on lapdes, as a path within a checkout. By default, lapdes itself.
    default: ""
  arguments:
    description: Words for `suite`, on any number of lines, expanded as by bash. $LAPDES_HEAD is the head's checkout.
    default: ""
  base:
    description: The commit to compare with. If it is empty, the head is only verified and measured.
    # A pull request is checked out as a merge, whose first parent can be newer than the event's base.sha.
    default: >-
      ${{ startsWith(github.ref, 'refs/pull/') && format('{0}^', github.sha)
      || github.event.merge_group.base_sha || github.event.pull_request.base.sha || github.event.before }}
  rounds:
    description: How many times each point runs, on the base and the head in turn.
    default: "8"
  threshold:
    description: The loss of event rate that is tolerated, in percent.
    default: "10"
  rust-version:
    description: The Rust that builds both sides.
    default: "1.95.0"
  publish:
    description: Whether to add the rates to the dashboard on the gh-pages branch. That needs write access.
    default: ${{ github.event_name == 'push' }}
  github-token:
    description: The token with which to publish.
    default: ${{ github.token }}
  name:
    description: The name of the dashboard and of the artifact. Give each use in a workflow its own.
    default: lapdes

outputs:
  folder:
    description: Where the results, the report and the dashboard's data are.
    value: ${{ steps.measure.outputs.folder }}

runs:
  using: composite
  steps:
    - name: Install Rust
      shell: bash
      env:
        VERSION: ${{ inputs.rust-version }}
      run: rustup toolchain install "$VERSION" --profile minimal --no-self-update

    - name: Verify, measure and compare
      id: measure
      shell: bash
      env:
        RUSTUP_TOOLCHAIN: ${{ inputs.rust-version }}
        LAPDES_BUILD: ${{ inputs.build }}
        LAPDES_PROGRAM: ${{ inputs.program }}
        LAPDES_ARGUMENTS: ${{ inputs.arguments }}
        LAPDES_BASE: ${{ inputs.base }}
        LAPDES_ROUNDS: ${{ inputs.rounds }}
        LAPDES_THRESHOLD: ${{ inputs.threshold }}
        LAPDES_PUBLISH: ${{ inputs.publish == 'true' }}
        LAPDES_OUT: ${{ runner.temp }}/${{ inputs.name }}
      run: '"$GITHUB_ACTION_PATH/scripts/benchmark-change"'

    - name: Keep the results
      if: ${{ !cancelled() && steps.measure.outputs.folder != '' }}
      uses: actions/upload-artifact@v7
      with:
        name: ${{ inputs.name }}
        path: ${{ steps.measure.outputs.folder }}

    # A slowdown belongs on the dashboard too. A wrong or disturbed point is never in its data.
    - name: Publish the dashboard
      if: ${{ !cancelled() && inputs.publish == 'true' && steps.measure.outputs.dashboard != '' }}
      uses: benchmark-action/github-action-benchmark@v1
      with:
        name: ${{ inputs.name }}
        tool: customBiggerIsBetter
        output-file-path: ${{ steps.measure.outputs.dashboard }}
        github-token: ${{ inputs.github-token }}
        auto-push: true
