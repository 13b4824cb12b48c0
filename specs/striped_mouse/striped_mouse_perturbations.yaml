extends: striped_mouse_study
title: Striped mice with temperature or food raised by 1% (synthetic weather)
description: >
  The paper's Figure 5: two centuries of a stationary environment, as recorded and with one driver 1% higher in every
  month. Each replicate has the same years in every scenario. The shipped series is synthetic, not field data.

time: {steps: 200 years}
replicates: 10000

scenarios:
  environment:
    baseline: {}
    temperature: {temperature_factor: 1.01}
    food: {food_factor: 1.01}
