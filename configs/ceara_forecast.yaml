description: Weekly new cases in Ceará, forecast 1 to 4 weeks ahead and backtested
model: seir
dataset:
  name: ceara
  population: 8794957          # the 2022 census
  clean: [redistribute_negatives]
  aggregate: weekly
observe:
  - {model: new(onset), data: diff(cases)}
initial: {E: I0, I: I0}
parameters:
  beta: [0.01, 3]              # the forecast lets it drift
  sigma: 0.33                  # cases alone cannot tell these two: 3 days latent, 5 infectious
  gamma: 0.2
  I0: {bounds: [1, 100000], scale: log}

forecast:
  horizon: 4
  window: 8
  backtest: true               # from every week that has a full window behind it
