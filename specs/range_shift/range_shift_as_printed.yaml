extends: range_shift
title: The range shift, with the appendix's equations as printed
description: >
  The four printed forms that differ from what the authors' program computes. They do not give the authors'
  results: the population settles at about a third of its carrying capacity.

processes:
  growth:
    # A8 has exp(-R N/K) for the program's exp(-ln(R) N/K), and the mean fitness of all adults.
    carrying_capacity: carrying_capacity * log(growth_factor) / growth_factor
    parents: mean(fitness) * count(sex == female) / sex_ratio
  mutation:
    probability: mutation_rate / (2 * loci)         # A10
    sd: sqrt(mutational_variance * mutation_rate)   # A11
