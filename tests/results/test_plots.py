import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import sandwich_cirq as sw
from sandwich_cirq.planning.comparison_plot import draw_comparison
from sandwich_cirq.results import Level

TIMES = 0.25 * np.arange(40)
VALUES = np.cos(0.4 * TIMES) * np.exp(3j * TIMES)
SERIES = sw.SeriesResult(
    k=39,
    values=VALUES,
    errors=np.full(40, 0.03),
    covariance=4.5e-4 * np.eye(80),
    has_phase=abs(VALUES) > 0.09,
    noise_bias=np.zeros(40),
    dt=0.25,
    converged=True,
)
LEVEL = Level(energy=-1.0, error=0.01, weight=0.9, weight_error=0.01)
VALLEY = np.where(abs(np.arange(301) - 150) < 50, 1e-4, 0.8)
DRAWN = [
    SERIES,
    SERIES.per_site(),
    SERIES.spectrum(),
    sw.AmplitudeResult.of(38, 0.3 + 0.4j, 0.03, 0.01, converged=True),
    sw.EnergyResult(energy=-1.0, energy_error=0.01, levels=(LEVEL,), state="+", converged=True),
    *(sw.plan_tree(VALLEY, k) for k in (0, 1, 300)),
]


def collisions(figure, texts):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    boxes = [text.get_window_extent(renderer) for text in texts() if text.get_text()]
    return sum(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("result", DRAWN, ids=lambda result: type(result).__name__)
def test_a_plot_goes_into_the_users_axes(result):
    figure = Figure()
    mine, other = figure.subplots(2)
    assert result.plot(ax=mine) is figure
    assert figure.axes == [mine, other] and mine.has_data() and not other.has_data()
    with pytest.raises(sw.InputError, match="ax must be"):
        result.plot(ax=[mine] * 3)


def test_a_series_is_drawn_against_time_with_its_phase_unwrapped():
    axes = Figure().subplots(2)
    SERIES.plot(ax=axes)
    times, phases = axes[1].lines[0].get_data()
    assert times == pytest.approx(TIMES)
    phases, seen = np.array(phases, float), SERIES.has_phase
    assert np.isnan(phases[~seen]).all() and not seen.all()
    assert abs(phases - 3 * TIMES)[seen].max() < np.pi + 1e-9


def test_the_labels_of_a_tree_are_typeset_and_apart():
    plan = sw.plan_tree(VALLEY)
    figure = plan.plot()
    tree = figure.axes[0]
    assert sorted(int(text.get_text()) for text in tree.texts) == sorted(plan.graph)
    assert "$z_{" in tree.get_title() and not collisions(figure, lambda: tree.texts)


def test_a_comparison_has_no_bar_and_its_ticks_are_apart():
    rows = [
        {"method": name, "shots": x, "depth": 19_100, "total_depth": x, "survival": 1e-9}
        | {"cause": None}
        for name, x in (("optimal", 3e4), ("paper", 2e17), ("hadamard", None))
    ]
    figure = draw_comparison("Forecast", rows, "optimal")
    for axes in figure.axes:
        assert not axes.patches and not collisions(figure, axes.get_xticklabels)
