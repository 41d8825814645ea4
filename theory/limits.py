"""Every limit on what the toolkit accepts, each far above ordinary use."""

from mc.support import limits as _mc

__all__ = ["DESCRIPTIONS"]

DESCRIPTIONS: dict[str, int] = {}


def _limit(most: int, description: str) -> int:
    DESCRIPTIONS[description] = most
    return most


M = _limit(300, "M in a model")
STATES = _limit(2 * M, "states of a rule, counted once for each type")
NOISY_STATES = _limit(60, "states of a rule with noise")
TYPES = _limit(30, "types of agent")
GROUP_SIZE = _limit(25, "agents in a group")
GROUPS_OF_A_FUNCTION = _limit(
    10**5, "groups for which `GroupRule.from_function` calls its function"
)
MOVES = _limit(10**6, "ways in which agents can meet, with types or zealots")
# Beyond this, exact linear algebra takes seconds for each fixed point.
EXACT_STATES = _limit(60, "states in `branches`")
BRANCHES = _limit(10**4, "branches in one diagram, of which many types have exponentially many")
BRANCH_DIGITS = _limit(2 * 10**5, "states × digits in `branches`")
# Beyond this, the optimal path takes minutes.
ESCAPE_STATES = _limit(40, "states for an escape time")
ESCAPE_BASINS = _limit(32, "stable states on the way of an escape")
ESCAPE_JUMPS = _limit(400, "different jumps in `derive escape`")
M_FOR_F = _limit(10**4, "M in `f`")
AGENTS_FOR_F = _limit(10**10_000, "N in `f`")
DIGITS = _limit(10_000, "digits of a result")
DIGITS_SECONDS = _limit(3600, "estimated seconds for the digits of `f` and of its mean")
ORDER = _limit(20, "order of a series in `derive` and `f_expansion`")
AGENTS = _limit(10**100, "N in `predict` and the rate equations")
SIMULATED_AGENTS = _limit(_mc.AGENTS, "N in a simulation")
RUNS = _limit(_mc.RUNS, "runs")
_limit(_mc.WORKERS, "workers")
SIMULATE_SECONDS = _limit(
    7200, "estimated seconds of `simulate` for each worker, without `--max-time`"
)
SIMULATION_SECONDS = _limit(
    86_400, "estimated seconds on one core of a sweep's point, or of runs of a given length"
)
RECORDED_VALUES = _limit(_mc.RECORDED_VALUES, "runs × times × states in one set of trajectories")
CONFIGURATIONS = _limit(2 * 10**6, "configurations in `exact` and `stationary --by exact`")
CONFIGURATION_MOVES = _limit(10**9, "configurations × moves in `exact`")
RATIONAL_CONFIGURATIONS = _limit(1000, "configurations in `exact --rational`")
RATIONAL_SECONDS = _limit(3600, "estimated seconds of `exact --rational`")
SYMBOLIC_CONFIGURATIONS = _limit(40, "configurations with symbolic parameters")
COVARIANCE_STATES = _limit(40, "states in `theory.covariance`")
NETWORK_AGENTS = _limit(5 * 10**6, "agents in a network")
NETWORK_EDGES = _limit(10**7, "edges in a network, repeats included")
NETWORK_BYTES = _limit(3 * 10**8, "bytes in a network file, unpacked")
CLOSURE_KINDS = _limit(40, "states and groups of zealots in a closure")
CLOSURE_UNKNOWNS = _limit(3000, "unknowns of a closure")
CLOSURE_BRANCHES = _limit(1000, "unknowns of a closure in `branches`")
CLOSURE_FORMULAS = _limit(1000, "unknowns of a closure in `derive --format python`")
CLOSURE_NEIGHBOURHOODS = _limit(200_000, "neighbourhoods over which a closure averages")
LAYOUT_AGENTS = _limit(2000, "agents in `--snapshots`, except on a lattice")
_limit(_mc.AGENTS_IN_ARRAYS, "agents held one by one, as on a network")
_limit(_mc.SNAPSHOT_VALUES, "snapshots × times × agents")
ELIMINATION_BYTES = _limit(
    4 * 10**9, "bytes of factors when the master equation is solved by elimination"
)
NETWORK_JUMPS = _limit(10**8, "configurations × ordered pairs in `exact` on a network")
OUTPUT_ROWS = _limit(10**6, "rows of a trajectory")
FIT_ROWS = _limit(5000, "rows of data in `fit`")
FIT_STATES = _limit(40, "states in `fit`")
FIT_UNKNOWNS = _limit(2000, "unknowns in `fit`, with the first shares of each series of polls")
FIT_FILTER = _limit(10**7, "rows × reactions × derivatives in one pass of `fit` with N")
FIT_WORK = _limit(2 * 10**9, "jumps × steps in one pass of `fit --by exact`")
FORECAST_TIMES = _limit(1000, "times in a forecast")
SWEEP_POINTS = _limit(10**5, "points of a sweep")
RULE_BYTES = _limit(10**7, "bytes in a rule file")
SURVEY_BYTES = _limit(10**8, "bytes in a survey, a contact matrix or a time series")
TABLE_CELLS = _limit(2 * 10**8, "rows × longest row in a table that is text")
EXPRESSION_DEPTH = _limit(50, "nesting depth of an expression")
EXPRESSION_LENGTH = _limit(20_000, "characters in an expression")
NUMBER_DIGITS = _limit(10_001, "digits in a typed number, written out")
SMALLEST_PROBABILITY = 1 / _limit(10**100, "1 / (smallest probability above 0) in numerical work")
