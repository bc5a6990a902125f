#!/usr/bin/env bash
# Runs dieharder on raw words, on interleaved spawned streams, and on interleaved neighbouring particle ids.
# Arguments are test numbers, with any tuple size after a colon. The default takes about 45 minutes. It leaves out
# the tests that dieharder itself marks as suspect or not to be used (5, 6, 7, 14), and 27 of test 203's 33 lags.
set -eu
usual=$(echo {0..4} {8..13} {15..17} {100..102} 200:{1..12} 201:{2..5} 202 203:{0,1,2,3,7,15} {204..209})
for source in "" "--interleave spawn" "--interleave particles"; do
  echo "gpusample bits $source"
  for test in ${*:-$usual}; do
    # -Y 1 adds samples to a weak result until it passes or fails.
    gpusample bits --seed "$((1 + ${test%:*}))" --threads 1 $source |
      dieharder -g 200 -d ${test/:/ -n } -Y 1 | grep -E 'PASSED|WEAK|FAILED'
  done
done
