description: Measles in Consett in 1948 as a stochastic SIR, after King and Ionides
model: sir
dataset: {name: consett_measles, end: 42}      # weeks
time_unit: week
observe:
  - model: reported * new(recovery)            # a case is reported once it is put to bed
    data: cases
    noise: {kind: negative_binomial, dispersion: 10}
initial: {S: susceptible * N, I: 1, R: (1 - susceptible) * N - 1}
parameters:
  beta: {bounds: [1, 100], scale: log}
  gamma: 2
  reported: {bounds: [0.01, 1], scale: log}
  susceptible: {bounds: [0.01, 0.99], scale: log}
solver: {method: binomial, steps_per_day: 1}   # the course's step
uncertainty: mcmc
