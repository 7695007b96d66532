"""The method of the reference state."""

from sandwich_cirq.experiments import ReferenceTest, Test
from sandwich_cirq.methods.method import Method, Strides
from sandwich_cirq.methods.protocol import Setting
from sandwich_cirq.methods.reference.amplitude import ReferenceAmplitude
from sandwich_cirq.methods.reference.series import ReferenceSeries
from sandwich_cirq.methods.reference.strided import LONGEST_STRIDE, ReferenceStrides


def _fringe(setting: Setting, steps: int, angle: float) -> Test:
    return ReferenceTest(steps, angle, reference=setting.reference)


REFERENCE = Method(
    amplitude=ReferenceAmplitude,
    series=ReferenceSeries,
    strides=Strides(series=ReferenceStrides, longest=LONGEST_STRIDE, fringe=_fringe),
    own_options=("reference",),
    baseline=True,
    needs_reference=True,
)
