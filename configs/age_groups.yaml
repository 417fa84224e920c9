description: SIR in four age groups that mix, with their susceptibility recovered from simulated counts
model: age_sir
strata: groups
dataset:
  population: {0-14: 1.8e5, 15-39: 3.2e5, 40-64: 3.2e5, 65+: 1.8e5}
  simulate:
    parameters: {beta: 0.04, susceptibility: {0-14: 0.5, 15-39: 0.8, 40-64: 0.9}}
    days: 150
matrices:
  contacts:                    # made up; a row is one person's daily contacts with each group
    0-14: {0-14: 7, 15-39: 3.2, 40-64: 2.4, 65+: 0.5}
    15-39: {0-14: 1.8, 15-39: 7, 40-64: 3.5, 65+: 0.45}
    40-64: {0-14: 1.35, 15-39: 3.5, 40-64: 5, 65+: 0.9}
    65+: {0-14: 0.5, 15-39: 0.8, 40-64: 1.6, 65+: 2}
observe:
  - {model: 0.02 * new(infection), data: cases, noise: poisson}    # one in 50 is reported
initial: {I: N / 10000}
parameters:
  beta: [0.005, 0.2]
  gamma: 0.25
  susceptibility: {bounds: [0.1, 3], each: {65+: 1}}    # relative to the oldest
uncertainty: profile
