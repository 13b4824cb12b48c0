extends: striped_mouse
title: Striped mice through the series in order (synthetic weather)
description: >
  The paper's Figure 2: one projection from the first month of the series to the last, with its own density and the
  series' year effects. Litter size has no cap. The shipped series is synthetic, not field data.

time: {steps: 107}
replicates: 1

processes:
  weather: {years: in_order}
  litter_size: {maximum: null}
