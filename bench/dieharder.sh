#!/usr/bin/env bash
# Runs dieharder on raw words, on interleaved spawned streams, and on interleaved neighbouring particle ids.
# Arguments are test numbers. The default leaves out those that dieharder itself marks as suspect or not to be
# used (5, 6, 7, 14), those that need a tuple size (200, 201), and the slowest (17, 203).
set -eu
tests=${*:-0 1 2 3 4 8 9 10 11 12 13 15 16 100 101 102 202 204 205 206 207 208 209}
for source in "" "--interleave spawn" "--interleave particles"; do
  echo "gpusample bits $source"
  for test in $tests; do
    # -Y 1 adds samples to a weak result until it passes or fails.
    gpusample bits --seed "$((1 + test))" --threads 1 $source | dieharder -g 200 -d "$test" -Y 1 | grep -E 'PASSED|WEAK|FAILED'
  done
done
