"""Every limit on what the toolkit accepts, each far above ordinary use."""

from mc import limits as _mc

__all__ = ["DESCRIPTIONS"]

SIMULATED_AGENTS, RUNS, RECORDED_VALUES, WORKERS = (
    _mc.AGENTS,
    _mc.RUNS,
    _mc.RECORDED_VALUES,
    _mc.WORKERS,
)
M = 300
STATES = 2 * M
NOISY_STATES = 60
EXACT_STATES = 60  # beyond this, exact linear algebra takes seconds for each fixed point
M_FOR_F = 10**4
AGENTS_FOR_F = 10**10_000
DIGITS = 10_000
ORDER = 20
AGENTS = 10**100
CONFIGURATIONS = 2 * 10**6
CONFIGURATION_MOVES = 10**9
RATIONAL_CONFIGURATIONS = 1000
SYMBOLIC_CONFIGURATIONS = 40
COVARIANCE_STATES = 40
NETWORK_AGENTS = 5 * 10**6
NETWORK_EDGES = 10**7
NETWORK_BYTES = 3 * 10**8
PAIR_STATES = 40
SNAPSHOTS = 12
LAYOUT_AGENTS = 2000
ELIMINATION_BYTES = 4 * 10**9
NETWORK_JUMPS = 10**8
OUTPUT_ROWS = 10**6
SWEEP_POINTS = 10**5
SIMULATION_SECONDS = 86_400
RULE_BYTES = 10**7
SURVEY_BYTES = 10**8
EXPRESSION_DEPTH = 50
EXPRESSION_LENGTH = 20_000
NUMBER_DIGITS = 10_001
SMALLEST_PROBABILITY = 1e-100

DESCRIPTIONS = {
    "M in a model": M,
    "states of a rule": STATES,
    "states of a rule with noise": NOISY_STATES,
    "states in `branches`": EXACT_STATES,
    "M in `f`": M_FOR_F,
    "N in `f`": AGENTS_FOR_F,
    "digits of a result": DIGITS,
    "order of a series in `derive` and `f_expansion`": ORDER,
    "N in `predict` and the rate equations": AGENTS,
    "N in a simulation": SIMULATED_AGENTS,
    "runs": RUNS,
    "workers": WORKERS,
    "estimated seconds of simulation on one core, without `--max-time`": SIMULATION_SECONDS,
    "runs × times × states in one set of trajectories": RECORDED_VALUES,
    "configurations in `exact` and `stationary --by exact`": CONFIGURATIONS,
    "configurations × moves in `exact`": CONFIGURATION_MOVES,
    "configurations in `exact --rational`": RATIONAL_CONFIGURATIONS,
    "configurations with symbolic parameters": SYMBOLIC_CONFIGURATIONS,
    "states in `theory.covariance`": COVARIANCE_STATES,
    "agents in a network": NETWORK_AGENTS,
    "edges in a network, repeats included": NETWORK_EDGES,
    "bytes in a network file, unpacked": NETWORK_BYTES,
    "states and groups of zealots in the pair approximation": PAIR_STATES,
    "times in `--snapshots`": SNAPSHOTS,
    "agents in `--snapshots`, except on a lattice": LAYOUT_AGENTS,
    "agents held one by one, as on a network": _mc.AGENTS_IN_ARRAYS,
    "snapshots × times × agents": _mc.SNAPSHOT_VALUES,
    "bytes of factors when the master equation is solved by elimination": ELIMINATION_BYTES,
    "configurations × ordered pairs in `exact` on a network": NETWORK_JUMPS,
    "rows of a trajectory": OUTPUT_ROWS,
    "points of a sweep": SWEEP_POINTS,
    "bytes in a rule file": RULE_BYTES,
    "bytes in a survey file": SURVEY_BYTES,
    "nesting depth of an expression": EXPRESSION_DEPTH,
    "characters in an expression": EXPRESSION_LENGTH,
    "digits in a typed number, written out": NUMBER_DIGITS,
    "1 / (smallest probability above 0) in numerical work": round(1 / SMALLEST_PROBABILITY),
}
