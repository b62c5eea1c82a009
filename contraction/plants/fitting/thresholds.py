"""The threshold of every statistical test on the data, each with its reason.

A *chance* is the probability that clean data fail a test. A *share* is a part of a variance.
"""

from __future__ import annotations

# Evidence

# A set undergoes about ten tests, so that about one clean log in a hundred fails any.
CHANCE = 1e-3
# A likelihood ratio, χ² with one degree of freedom, for the best of up to 160 lags: 10⁻⁵ at each.
EVIDENCE = 20.0
# Equations that a test reads. It keeps the cost from growing with the data, and long logs from
# failing on effects that are too small to matter.
SUBSET = 4_000

# Excitation

# The share of a direction of the regressors that may be noise. A fit can absorb about as much of
# the errors, and the margin of an estimated bound, 1 − 1/1.25², is used up at 0.36.
WEAK = 0.2
# The same, if the input has too few frequencies. Only a start far above the noise can then fix the
# other coefficients: ten times, in amplitude.
WEAK_TONES = 0.01
# From this share on, a direction may be noise alone. The noise is estimated from above, so pure
# noise gives 1 or more; the half allows for the estimate's own error.
NOISE_ALONE = 0.5
# The share of such a direction that the past and the inputs must explain, for it to hold a signal.
SIGNAL = 0.1
# The share of the states that one step may leave unexplained, if samples of derivatives are to be
# taken for a log. Scattered samples leave all of it.
LOG_LIKE = 0.01
# The share of an input that its strongest sinusoids may leave, if it is to be called their sum.
TONAL = 0.02
# The share of an input that the state may leave unexplained, if it is to be called a feedback.
FEEDBACK = 0.1
# What is left of a feedback is only rounding if its variance is this share of what sensor noise
# would leave, or less: a tenth, in amplitude.
UNPROBED = 0.01
# It is also rounding if it is within the noise, and under this share of the input: five digits.
DIGITS = 1e-10

# What the residuals point to

# The share of the residuals that another input or a constant must explain to be blamed. Less would
# widen the set by under 15%.
BLAMED = 0.25
# The least effect of it that matters, as a part of the spread of the equation's left side.
EFFECT = 0.01
# The share by which a late input must fit better than a prompt one to be called a dead time. The
# two fit alike, within a few percent, where neither explains the changes from step to step.
REPLACED = 0.1
# Standard errors past which an input's effect has a clear sign: one time in 700 by chance.
OPPOSED = 3.0
# A residual is an outlier past this many times the 90th percentile: 4.9 Gaussian deviations.
OUTLIER = 3.0
# Outliers are blamed if they raise the smallest bound by this factor: twice the usual margin.
INFLATED = 1.5

# Estimated bounds

# A kurtosis between those of uniform noise, 1.8, and of Gaussian noise, 3.
BELL = 2.5
# Standard errors above the kurtosis of uniform noise, from which tails are allowed for. It is low,
# since to mistake flat noise only widens a set, and to miss a tail can leave the true plant out.
NOT_FLAT = 2.0
# Independent equations for each coefficient, from which least-squares residuals stand in for the
# errors: the fit then absorbs an eighth of their variance at most.
AMPLE = 8
# Standard errors of the fit. A bound that clears each residual by the first is kept: it misses the
# largest error one time in 44. Else it is raised to clear them by the second: one time in 4,000.
CLEAR, RAISED = 2.0, 3.5
# Quadrature error is counted from this part of the smallest bound on: a fifth of the usual margin.
QUADRATURE = 0.05
# A log whose smallest bound is under this part of its largest slope has only numerical error.
NUMERICAL = 1e-3
# The part of the margin that held-out data may use. Under noise with a hard edge the smallest bound
# has nearly arrived; under bell-shaped noise, several times the last rise is still to come.
HARD_RISE, BELL_RISE = 1.5, 0.4

# The Gaussian model

# The kurtosis may exceed 3 by a fixed part and by this many times 1/√N. The estimate's deviation is
# √(24/N), and its upper tail is long, so that is six deviations.
HEAVY, HEAVY_SPREAD = 4.0, 30.0
# The errors may grow with the regressors up to this rank correlation, which changes their deviation
# by about a half from the first quarter of the samples to the last.
UNEVEN = 0.2
# The set of N independent windows allows for a biased fit: its squared errors may exceed their mean
# by a share of at least 3.4/√N. Half of that may go to bias.
ROOM = 1.7
# Quadrature error may be this part of the residuals: it adds in squares, to a tenth of them.
NOT_RANDOM = 1 / 3

# Finding a model

# The factor by which a larger model must lower the held-out bound: a little over its scatter.
BETTER = 1.15
# Standard errors past which a gain is not zero: 10⁻⁵ by chance, for each of up to 40 gains.
SURE = 4.5
