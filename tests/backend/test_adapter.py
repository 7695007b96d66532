import cirq
import numpy as np
import pytest

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend, SamplerBackend
from sandwich_cirq.backend import adapter
from sandwich_cirq.reporting.plain import to_plain

QUESTION = {"k": 3, "seed": 1, "method": "tree", "epsilon": 0.1}
NAMES = [*adapter.METHODS, "run_sweep", "cost", "max_depth", "max_shots"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("value", [1e-8, "text", None, False, {"a": 1}, np.ones(2)], ids=repr)
def test_a_users_own_attribute_changes_nothing(chain, truth, name, value):
    plain = sw.estimate_amplitude(chain, backend=oracles.OracleBackend(truth), **QUESTION)
    backend = oracles.OracleBackend(truth)
    setattr(backend, name, value)
    assert to_plain(sw.estimate_amplitude(chain, backend=backend, **QUESTION)) == to_plain(plain)


@pytest.mark.parametrize("name", adapter.METHODS)
def test_a_method_with_other_arguments_is_passed_over_with_a_note(chain, truth, name):
    backend = oracles.OracleBackend(truth)
    setattr(backend, name, lambda: pytest.fail("it was called"))
    result = sw.estimate_amplitude(chain, backend=backend, max_depth=1000, **QUESTION)
    assert result.converged and f"{name} was not used" in result.notes[0]


def test_a_compile_of_the_users_own_is_not_asked_for_depths(chain, truth):
    backend = oracles.OracleBackend(truth)
    backend.compile = lambda circuit, target: pytest.fail("it was called")
    assert sw.estimate_amplitude(chain, backend=backend, max_depth=1000, **QUESTION).converged


@pytest.mark.parametrize("reply", [1e-8, (1e-8, ()), ([0.0], ()), None])
def test_a_truncation_that_returns_something_else_is_named(chain, truth, reply):
    backend = oracles.OracleBackend(truth)
    backend.truncation = lambda problem, k: reply
    with pytest.raises(sw.InputError, match="must return the 4 errors"):
        sw.estimate_amplitude(chain, backend=backend, **QUESTION)


def test_a_backends_limits_are_the_defaults(chain, truth):
    backend = oracles.OracleBackend(truth)
    backend.max_shots = 1e3
    result = sw.estimate_amplitude(chain, 3, backend=backend, seed=1)
    assert backend.shots <= 1000 and "max_shots = 1,000" in result.warnings[0]
    backend.max_depth = np.int64(3)
    with pytest.raises(sw.InputError, match="max_depth = 3"):
        sw.estimate_amplitude(chain, 3, backend=backend)


class Watched(ExactBackend):
    def __init__(self):
        super().__init__()
        self.calls = []

    def expect(self, problem, k, epsilon):
        self.calls.append(("expect", problem.dt, k))

    def run(self, problem, shots):
        self.calls.append(("run", problem.dt, max(test.stop for test in shots)))
        return super().run(problem, shots)


def test_an_energy_tells_the_backend_of_each_round_that_it_runs_and_of_no_other(chain, tmp_path):
    sw.ManualRun(chain, precision=0.2, seed=1, run_dir=tmp_path)  # leaves a round unfinished
    sw.estimate_energy(chain, 0.2, backend=(backend := Watched()), run_dir=tmp_path)
    told, ran = backend.calls[::2], backend.calls[1::2]
    assert len(ran) > 3 and told == [("expect", *call[1:]) for call in ran]


def test_only_a_backend_that_says_so_itself_is_sent_folded_tests():
    class Logging(SamplerBackend):
        def run(self, problem, shots):
            return super().run(problem, shots)

    class Willing(Logging):
        folds = True

    class Proxy:
        def __getattr__(self, name):
            return getattr(plain, name)

        def run(self, problem, shots):
            return plain.run(problem, shots)

    plain = SamplerBackend(cirq.Simulator())
    problem = sw.Problem.from_hamiltonian(sw.models.ising(2), "+", dt=0.1)
    backends = [plain, Willing(cirq.Simulator()), Logging(cirq.Simulator()), Proxy()]
    assert [adapter.adapt_backend(x, problem).folds for x in backends] == [True, True, False, False]
