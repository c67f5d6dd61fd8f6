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

# Each further build of the engines takes minutes if it is optimised, and the tests that need one are short.
unoptimised=()
for crate in lapdes lapdes-{benchmark,engines,instrument,predict,replay,results}; do
  unoptimised+=(--config "profile.dev.package.$crate.opt-level=0")
done
