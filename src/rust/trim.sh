#!/bin/sh
# Halves the size of the library on Linux. With no argument, it prints the linker's flags that drop what is never called.
# Given the linked library, it takes out the names of Rust's own functions; EPILATENT_SYMBOLS keeps them, for a profiler.
[ "$(uname)" = Linux ] || exit 0
if [ $# -eq 0 ]; then
  echo "-Wl,--gc-sections -Wl,--exclude-libs,ALL"
elif [ -z "${EPILATENT_SYMBOLS:-}" ]; then
  strip --strip-debug --discard-all "$1" || true
fi
