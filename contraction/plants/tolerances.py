"""The tolerances with which sets of plants are built and questioned, and the reason for each.

No proof rests on them, since the verifier rebuilds each set from its samples. Those of the fits
that estimate a noise bound are in `fitting`.
"""

# Whether a plant is in a set
MEMBERSHIP = 1e-9  # of the room at the centre: vertices come from programs of this accuracy
DOT_ROUNDING = 2e-15  # of the sum of a product's terms: about ten roundings
CENTER_ROUNDING = 1e-15  # of each coordinate of an ellipsoid's centre: a few roundings
SAME_ENTRY = 1e-12  # relative: a known entry that was computed in another way is still that entry

# Ranges and regions
AT_BOUND = 1e-9  # of a range's width: an end this near a bound of the user's is that bound
SAME_EDGE = 1e-12  # of a region's size: it is not past the data by round-off alone

# Linear programs and polytopes
LP_TOLERANCE = 1e-9  # a half-space that others imply this nearly is dropped, which enlarges the set
LP_ZERO = 1e-12  # in data of unit size, a coefficient or multiplier below this is round-off
LEAST_PIVOT = 1e-11  # an edge that nears a half-space more slowly than this runs along it
HULL_MARGIN = 1e-6  # a half-space this near to touching is kept, since a hull is less exact
TIE = 1e-7  # two half-spaces that a ray meets this close together are both tested again
CENTER_RANK = 1e-15  # singular values below this share are round-off in a Newton step
CENTERED = 1e-14  # a squared Newton decrement at which another step changes nothing
SHORTEST_STEP = 1e-8  # of a Newton step: a shorter one gains less than its round-off
MOST_WHITENING_CONDITION = 1e15  # past this a saved whitening is singular in floating point

# Ellipsoids
MOST_FIT_CONDITION = 1e13  # past this a least-squares fit keeps under three digits
NEGLIGIBLE_WEIGHT = 1e-4  # of the mean weight: such a sample does not change the ellipsoid

# Noise
IMPLAUSIBLE = 1e-9  # a chance below which residuals contradict the given deviation
LEAST_RISK = 1e-12  # 1 − confidence, below which its own rounding error passes 0.01%
LEAST_SHARE = 1e-12  # of the largest bound, for terms of one size: a smaller bound is an equality

# The range of floats
TINY = 1e-300  # divides safely, in place of zero
HUGE = 1e150  # its square does not overflow
