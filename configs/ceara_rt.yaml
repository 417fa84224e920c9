description: The reproduction number of COVID-19 in Ceará over three years, from weekly cases
model: seirs
dataset:
  name: ceara
  population: 8800000          # roughly; the reported share is far less certain
  clean: [redistribute_negatives, spread_zeros]
  aggregate: weekly            # evens out the days of the week
observe:
  - {model: reported * new(onset), data: diff(cases)}
initial: {E: seed, I: seed}
parameters:
  beta:                        # on the log scale, the penalty is on relative changes
    {bounds: [0.02, 3], scale: log, vary: {every: 14, shape: linear, penalty: 5}}
  seed: {bounds: [1, 10000], scale: log}
  # Cases alone cannot tell these four, so they are assumptions. Rt depends on them.
  sigma: 0.33                  # three days latent
  gamma: 0.2                   # five days infectious
  omega: 0.004                 # immune for about eight months
  reported: 0.2
loss: negative_binomial
