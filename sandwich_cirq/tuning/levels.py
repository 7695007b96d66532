"""The constants of the fit of levels that no false-alarm rate or tolerance fixes.

A cell is π over the longest time. Unless a table says otherwise, it is the last row of
`benchmarks/level_fits.py --seeds 200 --only window`, 1,200 fits, with the constant set by
`benchmarks/tuning.py`. The stated error is a geometric mean, relative to that at the value in use.
"""

# Cells on each side of a peak within which levels are fitted; the rest is a nuisance. A narrower
# window leaves close neighbours to the nuisance, and a wider one has more levels to fit.
#
#   value   within 2 errors   beyond 4   stated error   CPU s
#   2       94.2%             32         1.73           11
#   4       97.2%              4         1              13
#   8       96.9%              4         0.78           14
WINDOW_CELLS = 4.0

# Cells between two levels from which they count as resolved. A series is extended until they are,
# and until then the errors allow for a further level among them. More covers such a level more
# often, with wider errors. The applications of U are those of
# `benchmarks/energy_qmegs.py --seeds 0 --sandwich-seeds 6`.
#
#   value   within 2 errors   beyond 4   stated error   applications
#   1.5     96.4%             4          0.65           1.1e7
#   3       97.2%             4          1              6e6
#   6       97.2%             4          1.02           1e7
RESOLVED = 3.0

# Cells around a fitted level within which the errors allow for a further one only on a clear hint.
# A smaller blind spot covers a close neighbour more often, and widens the errors.
#
#   value   within 2 errors   beyond 4   stated error
#   0.1     97.8%             1          1.41
#   0.2     97.2%             4          1
#   0.4     96.2%             8          0.64
APART_CELLS = 0.2

# The odds against a level at any one place, before the data. At lower odds a weak hint counts for
# more, which covers a faint neighbour more often and widens the error of a lone level.
#
#   value   within 2 errors   beyond 4   stated error of a lone level
#   15      97.3%             2          1.07
#   30      97.2%             4          1
#   60      97.1%             5          0.95
PRIOR_ODDS = 30.0

# Cells of the series on each side of a line, within which the blocks at far times fit levels; the
# rest is their nuisance. More lowers the error, but takes the edge of a continuum for sharp levels.
# The table is of `--seeds 100 --only far`, 600 fits.
#
#   value   within 2 errors   beside a continuum   beyond 4   stated error
#   0.75    98.2%             100%                 2          2.3
#   1.5     99.2%             100%                 0          1
#   3       96.5%              90%                 2          0.46
NEAR = 1.5
