"""The constants of the fit of levels that were set by measurement."""

WINDOW_CELLS = 4.0
RESOLVED = 3.0
APART_CELLS = 0.2
PRIOR_ODDS = 30.0
NEAR = 1.5
