extends: range_shift
title: The range shift on nine landscapes at three speeds
description: >
  The appendix's experiment: three range edges and three strengths of local adaptation (Table A2), each under slow,
  moderate and fast climate change. The three speeds share each landscape's burn-in.
replicates: 200

scenarios:
  edge:
    shallow: {edge_slope: 0.0025, half_width: 250}
    moderate: {edge_slope: 0.025, half_width: 421.479}
    stark: {edge_slope: 0.25, half_width: 421.48}
  gradient: [0, 0.004, 0.008]
  speed: [0.5, 1, 2]

observe:
  patches: {at: [burn_in, burn_in + shift, end]}
  survivors: null  # Some 7 GB for the whole study.
