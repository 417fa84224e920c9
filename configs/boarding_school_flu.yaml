description: A first fit, of SIR to two weeks of influenza at a boarding school
model: sir
dataset:
  name: boarding_school_flu    # for your own data: path: cases.csv
  population: 763
observe:
  - {model: I, data: in_bed}   # boys in bed that day: a current count, like I
initial: {I: first(in_bed)}    # S gets the rest of the population
parameters:
  beta: [0.1, 3]
  gamma: [0.05, 1]
