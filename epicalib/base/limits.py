"""Limits on input, well above real use. Past one comes a quick refusal."""

DATA_BYTES = 2_000_000_000  # of a data file, once unpacked
CONFIG_BYTES = 1_000_000  # of a config or model file
CONFIG_DEPTH = 20
CONFIG_VALUES = 100_000  # with every YAML alias written out
EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 60
EXPRESSION_TERMS = 20_000  # with every `define` written out
POWER = 1_000  # the largest constant exponent
COMPARTMENTS = 500
DAYS = 40_000  # that one series spans
SNAPSHOT_VALUES = 20_000_000  # a line list's counts by group, date and report
STEPS_PER_DAY = 1_024
ESTIMATED_PARAMETERS = 2_000  # each knot of a varying parameter counts
DRIFTING_VALUES = 640  # the knots of all rates that drift, in one fit
SAMPLED_PARAMETERS = 500  # the same, under mcmc
PARTICLES = 1_000_000  # in one filter
PARTICLE_BYTES = 2_000_000_000  # that one filter holds
REPLICATE_VALUES = 50_000_000  # replicates times days times columns, in one simulation
CHANGES = 1_000  # in all scenarios together
LAGGED_CHANGES = 20  # days on which scenarios change one name inside lag
SCENARIO_VALUES = 200_000  # curves times days, in one scenario
SCENARIO_ROWS = 5_000_000  # the same in all scenarios of one fit
VARIED_PARAMETERS = 200  # in a sensitivity analysis
SENSITIVITY_VALUES = 20_000_000  # solves times outputs, or points times parameters, in one design
EQUILIBRIUM_STATES = 200  # compartments, where each lag counts as 10
RUNS = 1_000_000  # in one grid
