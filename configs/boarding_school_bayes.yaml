description: The posterior of SIR at the boarding school, with the priors of Grinsztajn et al.
model: sir
dataset: boarding_school_flu
observe:
  - model: I
    data: in_bed
    noise: {kind: negative_binomial, dispersion: 1 / phi_inv}
begins: -1                     # one boy is ill a day before the first count
initial: {I: 1}
parameters:                    # the upper bounds lie far beyond the priors
  beta: {bounds: [0, 10], prior: {name: normal, mean: 2, sd: 1}}
  gamma: {bounds: [0, 5], prior: {name: normal, mean: 0.4, sd: 0.5}}
  phi_inv: {bounds: [0, 5], prior: {name: exponential, mean: 0.2}}
solver: {demographic_noise: false}   # as published: the intervals leave out random events
uncertainty: mcmc
