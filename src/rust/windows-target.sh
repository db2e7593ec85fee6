#!/bin/sh
# Prints the Rust target whose libraries this R's Rtools can link.
case "$("${R_HOME}/bin${R_ARCH_BIN:-}/Rscript" -e 'cat(R.version$arch)')" in
  aarch64) echo aarch64-pc-windows-gnullvm ;;
  *) echo x86_64-pc-windows-gnu ;;
esac
