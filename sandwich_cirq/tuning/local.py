"""The tuned constants of `local`."""

LEAST_MODULUS_SHOTS = 20_000
SIDE_SHARE = 0.04
