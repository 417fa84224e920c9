description: Italy's first wave of COVID-19, and what if the lockdown had come a week earlier or later
model:
  label: seir_lockdown
  compartments: [S, E, I, R]
  infected: [E, I]
  define:    # from the lockdown on, contacts fade from their usual level to a share of it
    contacts: "share + (1 - share) * exp(-max(t - lockdown, 0) / fading)"
  flows:
    infection: {from: S, to: E, rate: beta * contacts * S * I / N}
    onset: {from: E, to: I, rate: sigma * E}
    recovery: {from: I, to: R, rate: gamma * I}
dataset: {name: italy_first_wave, end: 2020-05-31}    # June's counts hold corrections
observe:
  - {model: new(onset), data: diff(cases), name: cases, weekday: true, noise: negative_binomial}
initial: {E: I0, I: I0}
parameters:
  beta: [0.1, 3]
  share: [0, 1]
  fading: [1, 60]
  I0: {bounds: [10, 1e4], scale: log}
  sigma: 0.25
  gamma: 0.2
  lockdown: 2020-03-10
scenarios:
  changes:
    lockdown_a_week_earlier: {set: {lockdown: 2020-03-03}}
    lockdown_a_week_later: {set: {lockdown: 2020-03-17}}
sensitivity: {outputs: [r0, total(onset)]}
