"""x"""


def energy_order(problem, precision, *, noisy):
    return 2
