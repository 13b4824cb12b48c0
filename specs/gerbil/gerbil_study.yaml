extends: gerbil
title: Variable rain and gene flow, from a dry climate to a wet one
description: >
  The gerbil model over mean rainfall and its variation between years. Variable rain opens the matrix in a dry
  climate, and interrupts gene flow in a wet one. Across the published 35 columns so few gerbils cross that Fst stays
  near 1, so the study also has a matrix half as long, where Fst can follow.

replicates: 200
scenarios:
  matrix_columns: [35, 18]
  mean_rainfall: [100, 150, 175, 250]
  rainfall_cv: [0, 0.1, 0.3, 0.5]
