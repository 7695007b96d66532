"""The method of the local sandwich."""

from sandwich_cirq.methods.local.amplitude import LocalAmplitude
from sandwich_cirq.methods.local.series import LocalSeries
from sandwich_cirq.methods.local.strided import LONGEST_STRIDE, LocalStrides
from sandwich_cirq.methods.method import Method, Strides

LOCAL = Method(
    amplitude=LocalAmplitude,
    series=LocalSeries,
    strides=Strides(series=LocalStrides, longest=LONGEST_STRIDE),
    leaf="classical",
    needs_bitstrings=True,
    has_guards=True,
)
