# Sales et al., "Epidemic Modeling of COVID-19 in Ceará", equation 14 and Table I.
# v is strictly the integral of I. The paper fits it to cumulative cases.
description: SIR as one equation, for cumulative cases
compartments: [v]
equations:
  v: -alpha * v + nu * xi0 * (1 - exp(-alpha * v / nu)) + I0
r0: xi0
parameters:
  alpha: [0.001, 0.1]
  nu: [1000, 30000]
  xi0: [1, 7]
  I0: [0, 30]
