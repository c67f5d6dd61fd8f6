# shellcheck shell=bash
# Shared by the scripts in this folder.

step() {
  printf '\n== %s\n' "$*"
  "$@"
}
