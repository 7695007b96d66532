"""The method of the reference state."""

from sandwich_cirq.experiments import ReferenceTest, Test
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference.estimator import ReferenceEstimator


def _fringe(setting: Setting, steps: int, angle: float) -> Test:
    return ReferenceTest(steps, angle, reference=setting.reference)


REFERENCE = Method(
    estimator=ReferenceEstimator,
    fringe=_fringe,
    own_options=("reference",),
    baseline=True,
    needs_reference=True,
    precedence=1,
)
