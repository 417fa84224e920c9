description: The six hybrid estimators on COVID-19 in Indonesia in 2021, with SVEIR
model: sveir
dataset: {name: indonesia, start: 2021-01-12}   # vaccination began the next day
observe: {model: new(onset), data: diff(cases)}
initial: {E: 5 * first(diff(cases)), I: 10 * first(diff(cases))}
parameters:
  xi2: [0.05, 0.6]
  phi: [0, 0.5]
  alpha: 0.005
  gamma: 0.3
  xi1: 0                           # the exposed infect nobody
  xi3: 0
  xi4: 0.15
  omega: 0.2
  rho: 0.1
  delta: 0.003
loss: sse
solver: euler

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter: [ekf, ukf]
