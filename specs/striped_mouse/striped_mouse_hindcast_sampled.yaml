extends: striped_mouse_hindcast
title: The striped mouse hindcast with sampled year effects (synthetic weather)
description: >
  The hindcast 100 times, each year's effect on breeding drawn from its fitted distribution. The shipped series is
  synthetic, not field data.

replicates: 100

processes:
  year_effect: {use: environmental_noise, sd: 1.001525, from: 1, every: 1 year}
