description: The six hybrid estimators on Ebola in Sierra Leone, with SIRD
model: sird_waning
dataset:
  name: ebola_west_africa
  select: {country: Sierra Leone}
  population: 30000                # those at risk, so that constant rates can end the outbreak
  start: 2014-05-28
  clean: [redistribute_negatives]
observe: {model: new(infection), data: diff(cases)}   # reports come at uneven intervals
initial: {I: 50}
parameters:
  alpha: [0.05, 0.5]
  beta: [0.02, 0.2]
  delta: 0.04
  gamma: 0                         # immunity outlasts the outbreak
loss: sse
solver: {method: euler, demographic_noise: false}

optimizer:
  - kf
  - ekf
  - ga
  - {name: kf, label: kf_once, starts: 1, passes: 1}      # as in the paper
  - {name: ekf, label: ekf_once, starts: 1, passes: 1}
filter: [ekf, ukf]
