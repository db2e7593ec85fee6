#!/bin/sh
# Installs what is missing: R and the packages that epilatent imports, and with `all`, what its
# tests and linters need. On Debian and its relatives they come from apt, and elsewhere from CRAN.
set -eu
cd "$(dirname "$0")/.."
mkdir -p .build
has() { command -v "$1" > /dev/null 2>&1; }

updated=""
apt_install() {
  has apt-get || return 1
  as_root=""
  [ "$(id -u)" = 0 ] || as_root=sudo
  [ -n "$updated" ] || $as_root apt-get update -qq || return 1
  updated=yes
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

if ! has cargo; then
  echo "Rust is missing. Install it from <https://www.rust-lang.org/tools/install>, then run this again." >&2
  exit 1
fi
if ! has Rscript || ! has cc; then
  apt_install r-base-core r-base-dev || {
    echo "R or a C compiler is missing. Install R from <https://www.r-project.org>, then run this again." >&2
    exit 1
  }
fi
Rscript tools/check-rust.R

if [ "${1:-}" = all ]; then
  for component in clippy:clippy fmt:rustfmt; do
    cargo "${component%:*}" --version > /dev/null 2>&1 || rustup component add "${component#*:}"
  done
  for program in pandoc qpdf; do
    has $program || apt_install $program || echo "Install $program to build and check the vignettes." >&2
  done
fi

missing=$(Rscript tools/packages.R missing "${1:-}")
if [ -n "$missing" ] && has apt-get; then
  apt_install $(echo "$missing" | tr 'A-Z' 'a-z' | sed 's/^/r-cran-/') || true
fi
Rscript tools/packages.R install "${1:-}"
