extends: lynx
title: Paths of Iberian lynx on a synthetic landscape
description: >
  The lynx model with every step of every disperser, and a map of how often each cell was entered. The maps are
  synthetic, and are not Doñana.

time: {steps: 10 years}
replicates: 2

observe:
  paths: {use: table, event: [departure, eviction, move, settlement], variables: [id, x, y]}
  visits: {use: count, event: move, at: end, by: cell, unit: steps, description: Steps that ended in each cell}
  habitat: {use: value, of: habitat, at: end, description: Habitat}
