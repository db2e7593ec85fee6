#!/bin/sh
# Builds libepilatent.a into the current folder, src/, for the Rust target given as $1 or else the host.
# EPILATENT_TARGET_DIR names a build cache to keep; without it the build leaves nothing behind.
set -eu
PATH="$PATH:$HOME/.cargo/bin"
target_dir="${EPILATENT_TARGET_DIR:-$PWD/rust/target}"
trap 'rm -rf .cargo rust/vendor; [ -n "${EPILATENT_TARGET_DIR:-}" ] || rm -rf rust/target' EXIT

offline=""
if [ -f rust/vendor.tar.xz ]; then
  tar -xf rust/vendor.tar.xz -C rust
  mkdir -p .cargo
  printf '[source.crates-io]\nreplace-with = "vendored"\n[source.vendored]\ndirectory = "rust/vendor"\n' > .cargo/config.toml
  CARGO_HOME="$PWD/.cargo"
  export CARGO_HOME
  offline="-j 2 --offline"
fi

# Kernels for AVX-512 take long to compile, so they are left out where the processor could not run them. Rust before
# 1.89 could not compile them, and does not report the feature.
features=""
if rustc --print cfg -C target-cpu=native 2>/dev/null | grep -q avx512f; then
  features="--features avx512"
fi

echo "cargo build --release --locked $offline $features"
cargo build --release --locked $offline $features --package epilatent --lib \
  --manifest-path rust/Cargo.toml --target-dir "$target_dir" ${1:+--target "$1"}
cp "$target_dir/${1:+$1/}release/libepilatent.a" .
