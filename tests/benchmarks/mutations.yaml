# The model of mutations.slim.
ecoweave: 1
parameters: {N: 1000, STEPS: 1000, BASES: 10000000, MU: 2e-8, CM: 100}
time: {step: 1 generation, steps: STEPS}
setup:
  founders: {use: founders, count: N, female_share: 1}
  young: {use: variable, per: replicate, type: integer, initial: 0}
  genome: {use: infinite_sites, bases: BASES}
processes:
  demand: {use: assign, set: {young: N}}
  parents: {use: random_mating, selfing_rate: 0, female_share: 1, weight: genome}
  inheritance: {use: mendelian_inheritance, chromosomes: [CM]}
  neutral: {use: mutation, form: infinite_sites, probability: MU / 2}
  harmful: {use: mutation, form: infinite_sites, probability: MU / 2, effect: "-random_gamma(0.5, 0.06)", dominance: 0.2}
  death: {use: age_specific_survival, survival: birth_step == step}
observe:
  fitness: {use: value, of: mean(genome), at: end}
  diversity: {use: polymorphism, at: end}
  fixed: {use: polymorphism, form: fixed, at: end}
