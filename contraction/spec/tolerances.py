"""The tolerances with which a problem is posed, and the reason for each.

None of them can make a verdict false, since the verifier uses none.
"""

# Reading what a user gives.
ASYMMETRY = 1e-10  # relative, between the entries of a given matrix that should be equal
WEIGHT_ROUND_OFF = 1e-10  # by which a weight with a unit diagonal may miss being symmetric or ⪰ 0
LARGEST_LIMIT = 1e100  # a limit is squared, and the square must stay a finite number

# Constants that the verifier bounds exactly, moved past their own round-off.
ROUNDING = 1e-12  # more than the relative error of a computed exponential, product or norm
ROOT_ROOM = 1e-9  # relative; more than the round-off in a Cholesky factor

# Margins and weights in the program.
TUBE_SHARE = 0.9  # of the basin's radius, at most, so that there are starts outside the tube
RESERVE = 1 / 32  # of what a basin holds, proved to be left for rounding; below 1 − TUBE_SHARE
COST_MARGIN = 1 / 256  # of the usual margin on the rate, which would otherwise show in the cost
BASIN_WEIGHT = 16  # for each state, of a small basin against a well-conditioned W
SIDE_WEIGHT = 1e-4  # in the objective, of a scalar that is not its goal but must stay finite
GOAL_SLACK = 1e-3  # of a goal's optimum, given up to a subclass's own objective
LEAST_SHRINK = 1e-200  # keeps the radius finite where nothing bounds the basin

# Guesses at sizes.
COST_FLOOR = 1e-6  # the share of a definite weight that is added to Q, so that Riccati's P is ≻ 0
LEAST_FACTOR = 1e-6  # in place of a factor exp(−rate·step) that is nearly zero
LONGEST = 50.0  # rate × time, past which an exponential is of no use
CANCELLED = 1e-10  # of the largest coefficient: on ℝⁿ, a smaller one is taken for round-off
