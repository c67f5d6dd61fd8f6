# shellcheck shell=bash
# Shared by the scripts in this folder.

step() {
  printf '\n== %s\n' "$*"
  "$@"
}

as_root() {
  if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# Installs those that are missing. Their services are not started.
install_debian_packages() {
  local -a missing=()
  local package
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  step as_root apt-get update -qq
  step as_root env DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1 \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Runs those tests of the command line whose names match. A change of MPI compiles only the command line and its tests again,
# which takes minutes if they are optimised. With --workspace, the other crates are built once for all of these scripts.
command_line_tests() {
  step cargo test --locked --config profile.dev.package.lapdes.opt-level=0 --workspace --test command_line "$@"
}
