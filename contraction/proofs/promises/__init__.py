"""Every number that is promised of a closed loop, derived from a verified record.

``catalogue`` has one function for each promise, ``promise`` the value that it returns, and
``derived`` what those of one loop share. They ask ``loop`` for the sizes of the metric and the
basin, ``tubes`` for what a disturbance, a sensor and ``rounding`` do, and ``states`` and ``inputs``
for the range of each state and input. Below those, ``ranges`` bounds what the plants of the set do,
and ``geometry`` bounds polynomials on a region. ``clocks`` holds all that depends on the loop's
timing, and ``premises`` what the promises take for granted.

Each bound is computed in rational or ball arithmetic, and rounded to the safe side.
"""
