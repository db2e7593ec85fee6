#!/bin/sh
# Builds epilatent_VERSION.tar.gz, which carries its crates and their credits, and installs offline.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
stage="$root/.build/dist"
rm -rf "$stage"
mkdir -p "$stage"
cd "$stage"
R CMD build --no-build-vignettes --no-manual "$root"
tar -xzf epilatent_*.tar.gz
rm epilatent_*.tar.gz

cd epilatent/src/rust
cargo vendor --locked --quiet --respect-source-config vendor
Rscript "$root/tools/credit-crates.R" vendor "$stage/epilatent"
tar -cf - vendor | xz -9 > vendor.tar.xz
rm -rf vendor

cd "$stage"
R CMD build epilatent
mv epilatent_*.tar.gz "$root"
