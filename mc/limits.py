"""The largest simulations accepted. `theory.limits` lists them with all the others."""

AGENTS = 10**15  # counts must stay exact in a double
RUNS = 10**7
RECORDED_VALUES = 10**8  # runs × times × states in one set of trajectories
WORKERS = 256
