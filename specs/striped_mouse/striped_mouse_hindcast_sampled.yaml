extends: striped_mouse_hindcast
title: The striped mouse hindcast with sampled year effects (synthetic weather)
description: >
  The hindcast 100 times, each year's effect on breeding drawn from its fitted distribution. The shipped series is
  synthetic, not field data.

replicates: 100

processes:
  year_effect: {use: year_effect, sd: 1.001525}
