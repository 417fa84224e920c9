description: Arif and Fadhilah's six hybrid estimators on simulated SVEIR data
model: sveir
dataset:
  population: 1875000                        # births over mu
  simulate:
    parameters: {gamma: 0.1, phi: 0.8}
    days: 100
    noise: {kind: gaussian, level: 200}      # 2% of the peak
    process_variance: 400
    replicates: 10
observe: {model: I, data: infected}
initial: {V: 7500, E: 20000, I: 10000}       # the paper gives none; V is near its resting level
parameters:
  gamma: [0, 1]                              # I says next to nothing of either
  phi: [0, 1]
  mu: 0.2
  xi1: 0.09
  xi2: 0.07
  xi3: 0.03
  xi4: 0.02
  omega: 0.005
  rho: 0.27
  delta: 0.001
  alpha: 0.001
loss: sse
solver: euler

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter:                                      # given the true noise levels
  - {name: ekf, measurement_variance: 40000, process_variance: 400}
  - {name: ukf, measurement_variance: 40000, process_variance: 400}
