"""What a result says of itself, as data. docs/reference/results.md explains each code."""

from dataclasses import dataclass
from typing import Literal

Code = Literal[
    # Why a run stopped short of its accuracy
    "max_shots",
    "max_rounds",
    "max_circuits",
    "unfinished",
    "stalled",
    "method_limit",
    "noise_bias",
    "truncation",
    # What the counts say against a method's assumptions
    "poor_fit",
    "noise_floor",
    "unmitigated_noise",
    "uncalibrated_readout",
    "uncorrected_modulus",
    "uncertain_modulus",
    "no_phase",
    "leaf_mismatch",
    "no_valid_split",
    "zero_not_excluded",
    "drift",
    "extrapolated",
    # The backend
    "dead_device",
    "mixed_backends",
    "untwirled",
    "backend",
    # Levels and spectra
    "lower_level",
    "few_levels",
    "not_ground_state",
    "no_level",
    "decay",
    "unresolved_levels",
    "unexplained_weight",
    "aliasing",
    "short_series",
    "complex_weights",
    "trotter_bias",
    "time_step",
    # What was assumed, and what ran
    "input",
    "option_ignored",
    "method_substituted",
    "method_chosen",
    "method_replaced",
    "better_method",
    "sum_of_parts",
]
Severity = Literal["failure", "warning", "note"]

OF_THE_BUDGET: frozenset[Code] = frozenset(
    {"max_shots", "max_rounds", "max_circuits", "noise_bias"}
)
"""The failures of a sound method: too few shots, rounds or circuits, or too much noise."""


@dataclass(frozen=True)
class Diagnostic:
    """One finding about a result.

    Attributes:
        code: Stays the same in later releases, so a program may test for it.
        message: For people. Its wording may change.
        severity: A "failure" is a reason why the result has not converged. A "warning" should
            lower one's trust in it, and a "note" only informs.
    """

    code: Code
    message: str
    severity: Severity


def failure(code: Code, message: str) -> Diagnostic:
    return Diagnostic(code, message, "failure")


def warning(code: Code, message: str) -> Diagnostic:
    return Diagnostic(code, message, "warning")


def note(code: Code, message: str) -> Diagnostic:
    return Diagnostic(code, message, "note")
