extends: striped_mouse_pathways
title: The vital rates through which 1% more temperature or food acts (synthetic weather)
description: >
  The 1% perturbations, with the changed driver reaching every vital rate and then one at a time. The shipped series
  is synthetic, not field data.

time: {steps: 200 years}
replicates: 1000

scenarios:
  environment:
    baseline: {}
    temperature: {temperature_factor: 1.01}
    food: {food_factor: 1.01}
