#!/bin/sh
# Checks the offline tarball as CRAN would, in a Debian 13 root with that release's R and Rust. It needs root and
# debootstrap. With `root`, it only makes the root. That is kept for the next run, and outside the source, since
# `R CMD build` would follow its links without end.
set -eu
cd "$(dirname "$0")/.."
root="${TMPDIR:-/tmp}/epilatent-debian-13"
inside() {
  unshare --mount sh -c 'mount -t proc proc "$0/proc" && exec chroot "$0" "$@"' \
    "$root" env -i PATH=/usr/bin:/usr/sbin HOME=/root LC_ALL=C.UTF-8 "$@"
}

if [ ! -e "$root/ready" ]; then
  packages=$(Rscript -e 'fields <- read.dcf("DESCRIPTION", c("Imports", "Suggests"))' \
    -e 'names <- trimws(sub("[(].*", "", unlist(strsplit(fields, ","))))' \
    -e 'cat(paste0("r-cran-", tolower(setdiff(names, rownames(installed.packages(priority = "base"))))))')
  [ -e "$root/usr/bin/apt-get" ] || debootstrap --variant=minbase trixie "$root"
  inside DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    r-base-dev rustc cargo devscripts pandoc qpdf xz-utils $packages
  touch "$root/ready"
fi
[ "${1:-}" != root ] || exit 0

rm -rf "$root/check"
mkdir "$root/check"
cp epilatent_*.tar.gz "$root/check"
# The root has no LaTeX for the manual, and the check asks nothing of the network.
inside _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  sh -c 'cd /check && R CMD check --as-cran --no-manual epilatent_*.tar.gz'
! grep -E '^Status:.*(ERROR|WARNING)' "$root/check/epilatent.Rcheck/00check.log"
