description: SIR with and without delays, on the active cases of Italy's first wave of COVID-19
model:
  - delayed_sir
  - {name: delayed_sir, label: no_delays, parameters: {tau1: 0, tau2: 0}}
dataset: italy_first_wave
observe:
  - {model: I, data: active}
  - {model: R, data: recovered}    # with R observed too, deaths (alpha) differ from recoveries
initial: {I: I0, R: first(recovered)}
parameters:
  # A lockdown ended this wave, not immunity. A model with constant rates can follow it only with
  # an effective population, far below Italy's 60 million.
  N: {bounds: [1e5, 6e7], scale: log}
  I0: {bounds: [100, 1e5], scale: log}
loss: sse
runs: 5
