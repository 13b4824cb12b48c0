extends: gerbil
title: Variable rain and gene flow, from a dry climate to a wet one
description: >
  The gerbil model over mean rainfall and its variation between years. In a dry climate variable rain opens the
  matrix and lowers Fst; in a wet one it interrupts gene flow and raises Fst.

replicates: 200
scenarios:
  mean_rainfall: [100, 175, 250, 325]
  rainfall_cv: [0, 0.1, 0.3, 0.5]
