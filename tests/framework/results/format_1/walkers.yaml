ecoweave: 1
title: Walkers on a synthetic map
description: A small run with one of everything that a result file can hold.
references: ["Kareiva, P. M. and Shigesada, N. 1983. Analyzing insect movement as a correlated random walk. Oecologia 56:234-238."]
parameters: {survival: 0.7, moves: 2}
time: {step: 3 months, steps: 3 years}
replicates: 5
scenarios:
  survival: [0.6, 0.9]
  moves: [1, 2, 3]
setup:
  cover: {use: map, file: synthetic_cover.asc, classes: {grass: 1, wood: 2}}
  founders: {use: founders, count: 8}
  marker: {use: markers, loci: 2, alleles: 3}
  side: {use: variable, labels: [west, east], initial: west if x < 500300 else east}
  started: {use: variable, labels: [west, east], initial: side}
processes:
  walk: {use: correlated_walk, steps: moves}
  sides: {use: assign, set: {side: west if x < 500300 else east}}
  death: {use: age_specific_survival, survival: survival}
observe:
  abundance: {use: count}
  sexes: {use: count, by: sex, every: 1 year}
  mean_x: {use: mean, of: x}
  land: {use: value, of: cover, at: end}
  visits: {use: count, event: move, by: cell, at: end}
  crossings: {use: count, event: death, by: [started, side], at: end}
  extinction_time: {use: first_time}
  paths: {use: table, event: move, until: 2, variables: [id, x, y]}
  genotypes: {use: table, at: [0, 4], variables: [id, side, marker_alleles]}
