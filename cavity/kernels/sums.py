"""The layout of one measurement: sums over nodes, each a vector over time.

A scalar is the total of its vector's lanes. Both solvers fill this layout, and
cavity/statistics/estimators.py turns a series of them into estimates.
"""

# Within a ranking.
WINS, PAIRS, LAST_POSITIVE, LAST_NEGATIVE, MEAN_WINS, PAIR_WEIGHT, LAST_P, LAST_NOT_P = range(8)

# Within a state.
TRUTH, BELIEF, SQUARED_ERROR, VARIANCE, OVERLAP, MEAN_OVERLAP = range(6)
UNOBSERVED_TRUTH, UNOBSERVED_FALSEHOOD = 6, 7
RANKING, UNOBSERVED_RANKING = 8, 16

# The states.
INFECTED, INFECTIOUS, RECOVERED = 0, 24, 48

PRIOR_OVERLAP, PRIOR_MEAN_OVERLAP = 72, 73

# Scalars.
TIME_ERROR, TIME_VARIANCE, PRIOR_TIME_ERROR, PRIOR_TIME_VARIANCE = range(74, 78)
FREE_ENERGY, ENERGY, LAST_STEP_ENERGY = range(78, 81)
SUCCESSES, SHARED_SUCCESSES, FAILURES = range(81, 84)
FIELD = 84  # the mean square of the fields that balance or anchor a population

# Expectations of a node's own tables: its energy, then the successes and trials of parameters.
TALLIES = 85
TALLIED = {"gamma": 86, "mu": 88, "false_rate": 90, "symptomatic": 92}

# For each state, the weights of the last positive and negative node of its two rankings.
RIVAL_WEIGHTS = 94

EXPOSED = 110  # the fourth state
TALLIED |= {"sensitivity": 134, "specificity": 136, "immune": 138, "share": 140}
TALLIED |= {"latency": 142, "period": 144}

# One vector for each planted time. New slots go just before it, so that stored series still load.
JOINT = 146


def count(horizon: int) -> int:
    return JOINT + horizon + 2
