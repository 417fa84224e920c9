description: Arif and Fadhilah's six hybrid estimators on simulated SEIR data with vaccination
model: seir_vaccination
dataset:
  population: 1                              # shares of the population
  simulate:
    parameters: {gamma: 0.5, rho: 0.8}       # inferred from the paper's Table 5
    days: 100
    noise: {kind: gaussian, level: 0.002}    # 2% of the peak
    process_variance: 4e-8
    replicates: 10
observe: {model: I, data: infected}
initial: {S: 100 / 165, E: 40 / 165, I: 15 / 165, R: 10 / 165}
parameters:
  gamma: [0, 1]
  rho: [0, 1]                                # I says next to nothing of it
  mu: 0.01241
  beta: 0.09091
  sigma: 0.125
  delta: 0.14286
loss: sse
solver: euler

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter:                                      # given the true noise levels
  - {name: ekf, measurement_variance: 4e-6, process_variance: 4e-8}
  - {name: ukf, measurement_variance: 4e-6, process_variance: 4e-8}
