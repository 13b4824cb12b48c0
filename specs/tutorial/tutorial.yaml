ecoweave: 1
title: An imaginary marsh bird, with floods

parameters:
  clutch: 3             # fledglings of a pair with the marsh to itself
  marsh_size: 150       # the number of birds at which half of the females breed
  flood_risk: 0.1       # a year

time: {step: 1 year, steps: 50}
replicates: 200

setup:
  founders: {use: founders, count: 40}

processes:
  nesting: {use: litter, probability: marsh_size / (marsh_size + count()), size: random_poisson(clutch)}
  hatching: {use: random_mating}
  flood: {use: catastrophe, probability: flood_risk, mortality: 0.6}
  winter: {use: age_specific_survival, survival: [0.35, 0.7]}
  ageing: {use: ageing}

observe:
  abundance: {use: count}
  extinction_time: {use: first_time}
