"""The tuned constants of `joint`."""

FIRM_GROWTH = 0.4
PILOT_SHARES = (4.0, 0.3, 0.12)
