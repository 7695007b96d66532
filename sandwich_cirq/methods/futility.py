"""When noise rules out the accuracy that was asked for, so that further shots are wasted."""

import math

from sandwich_cirq.inference.calibration import FATAL_BIAS, NoiseBias
from sandwich_cirq.methods.protocol import Setting

# A run stops short of ε where its bias is so many times ε, once the error is this share of the
# bias. A stated bias is several times the true one. Less of the first, or more of the second, saves
# shots, and gives up on more runs that would have been right. benchmarks/budgets.py shows both.
_HOPELESS = 20.0
_SHARE_OF_BIAS = 0.1
_LEFT_BY_FOLDING = 0.2  # about what extrapolation leaves of the bias that it can reach


def lasting_bias(bias: NoiseBias, setting: Setting) -> float:
    """The largest that would be left after a round of folded circuits, where there can be one."""
    share = _LEFT_BY_FOLDING if setting.folds else 1.0
    return min(math.pi, float(bias._replace(foldable=share * bias.foldable).total.max()))


def worthwhile_error(epsilon: float, bias: float) -> float:
    """ε; or, where the bias is far above it, the error beyond which the miss would hardly fall."""
    return _SHARE_OF_BIAS * bias if bias > _HOPELESS * epsilon else epsilon


def is_futile(epsilon: float, error: float, bias: float) -> bool:
    return epsilon < error <= 1.5 * worthwhile_error(epsilon, bias) and bias > _HOPELESS * epsilon


def futility_warning(epsilon: float, error: float, bias: float) -> str:
    looser = f"Ask for ε = {bias / 3:.1g}, or use" if bias < FATAL_BIAS else "Use"
    return (
        f"Noise rules out ε = {epsilon:g}: it may shift the answer by {bias:.2g}, which is about "
        f"the best to be had here. So the run stopped at an error of {error:.2g}. {looser} fewer "
        "sites or steps, or a better device."
    )
