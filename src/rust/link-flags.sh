#!/bin/sh
# Prints the linker's flags that drop what the library never calls, and the names of Rust's own functions. Together they
# halve its size. EPILATENT_SYMBOLS keeps the names, for a profiler.
[ "$(uname)" = Linux ] || exit 0
echo "-Wl,--gc-sections -Wl,--exclude-libs,ALL"
[ -n "${EPILATENT_SYMBOLS:-}" ] || echo "-Wl,--strip-debug -Wl,--discard-all"
