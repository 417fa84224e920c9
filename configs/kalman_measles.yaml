description: The six hybrid estimators on Arizona's measles season of 1950-51, with SEIR
model: seir_vaccination
dataset: measles_arizona           # new cases each week
observe: {model: reported * new(onset), data: cases}
initial: {S: S0, E: I0, I: I0, R: N - S0 - 2 * I0}   # most people were immune
parameters:
  S0: [50000, 150000]
  I0: {bounds: [0.1, 100], scale: log}
  reported: [0.05, 1]
  beta: 2.14                       # R0 = 15
  sigma: 0.125
  delta: 0.14286
  gamma: 0                         # there was no vaccine yet
  rho: 0
loss: sse
solver: euler

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter: [ekf, ukf]
