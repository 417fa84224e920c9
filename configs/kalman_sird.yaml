description: Arif and Fadhilah's six hybrid estimators on simulated SIRD data
model: sird_waning
dataset:
  population: 1000
  simulate:
    parameters: {alpha: 0.5, beta: 0.1}      # the paper gives no truth
    days: 100
    noise: {kind: gaussian, level: 80}       # 2% of the peak
    process_variance: 100
    replicates: 10
observe: {model: I, data: infected}
initial: {S: 500, I: 350, R: 150}
parameters:
  alpha: [0, 1]
  beta: [0, 1]
  delta: 0.2
  gamma: 0.02
  mu: 0.01
  nu: 1                                      # 1,000 births a day, as printed
loss: sse
solver: euler

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter:                                      # given the true noise levels
  - {name: ekf, measurement_variance: 6400, process_variance: 100}
  - {name: ukf, measurement_variance: 6400, process_variance: 100}
