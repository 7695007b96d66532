import math

import numpy as np
import pytest
import threadpoolctl

import oracles
import sandwich_cirq as sw
from sandwich_backends import ExactBackend
from sandwich_cirq import limits
from sandwich_cirq.inference.estimate import Estimate
from sandwich_cirq.methods.method import Method
from sandwich_cirq.methods.protocol import Design, Estimator
from sandwich_cirq.methods.registry import METHODS
from sandwich_cirq.planning import auto

MODULUS, LEAF = sw.SandwichTest((2,)), sw.HadamardTest(1)


class Greedy(Estimator):
    """A method that asks for the same round for ever, and whose error never falls."""

    def __init__(self, shots):
        self.shots, self.threads = shots, set()

    def start(self, setting, wanted):
        super().__init__(setting, wanted)
        return self

    def _absorb(self, counts, role, last):
        pools = threadpoolctl.threadpool_info()
        self.threads |= {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    def _read(self):
        return Estimate.of(np.ones(2, complex), np.diag([0, 0, 1e-2, 1e-2]))

    def pilot(self, reach, allowance):
        return Design()

    def design(self, targets, allowance):
        return Design(self.shots)


@pytest.fixture
def use_method(monkeypatch):
    def use(greedy):
        monkeypatch.setattr(oracles, "GREEDY", Method(estimator=greedy.start), raising=False)
        monkeypatch.setitem(METHODS, "optimal", "oracles:GREEDY")
        monkeypatch.setattr(auto, "better_method", lambda *_: [])

    return use


class Replying:
    def __init__(self, reply):
        self.run = lambda problem, shots: reply(shots)


def test_cost_is_what_the_backend_counted(chain, truth):
    backend = oracles.OracleBackend(truth)
    result = sw.estimate_amplitude(chain, 9, backend=backend, seed=1)
    cost = result.cost
    assert (cost.shots, cost.applications) == (backend.shots, backend.applications)
    assert (cost.rounds, cost.circuits) == (backend.rounds, len(backend.tests))
    assert result.backend == "OracleBackend"


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda shots: {}, "returned 0 of the 10 shots"),
        (lambda shots: dict.fromkeys(shots, sw.Counts(9, 1)), "returned 9 of the 10 shots"),
        (lambda shots: dict.fromkeys(shots, sw.Counts(11, 1)), "11 shots .* 10 were asked"),
        (lambda shots: dict.fromkeys(shots, (10, 1)), "a tuple .* sw.Counts"),
        (lambda shots: [sw.Counts(10, 1)], "a list. It must return a mapping"),
        (lambda shots: None, "a NoneType"),
        (lambda shots: {LEAF: sw.Counts(10, 1)}, "not asked to run"),
    ],
)
def test_a_wrong_reply_is_refused(chain, use_method, reply, message):
    use_method(Greedy({MODULUS: 10}))
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(chain, 2, backend=Replying(reply))


def test_the_sound_part_of_a_wrong_reply_is_kept(chain, use_method, tmp_path):
    use_method(Greedy({MODULUS: 10, LEAF: 5}))
    backend = Replying(lambda shots: {MODULUS: "lost", LEAF: sw.Counts(5, 2)})
    with pytest.raises(sw.InputError):
        sw.estimate_amplitude(chain, 2, backend=backend, run_dir=tmp_path)
    assert sw.ManualRun.open(tmp_path).result().cost.shots == 5


def test_max_shots_holds_against_a_method_that_ignores_it(chain, truth, use_method):
    use_method(Greedy({MODULUS: 400, LEAF: 100}))
    backend = oracles.OracleBackend(truth)
    result = sw.estimate_amplitude(chain, 2, backend=backend, max_shots=1234)
    assert 1230 <= backend.shots == result.cost.shots <= 1234
    assert not result.converged and "max_shots" in result.warnings[0]


def test_a_method_that_never_stops_is_stopped(chain, use_method, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROUNDS", 5)
    use_method(Greedy({MODULUS: 1}))
    result = sw.estimate_amplitude(chain, 2)
    assert result.cost.rounds == 5 and not result.converged


def test_a_circuit_deeper_than_max_depth_gets_no_shot(chain, truth, use_method):
    use_method(Greedy({MODULUS: 1, sw.SandwichTest((3, 3), (1.0,)): 1}))
    backend = oracles.OracleBackend(truth)
    with pytest.raises(sw.InputError, match="max_depth is 20"):
        sw.estimate_amplitude(chain, 6, backend=backend, max_depth=20)
    assert backend.shots == 0


def test_small_fits_run_on_one_thread_and_the_limit_is_lifted(chain, use_method):
    use_method(method := Greedy({MODULUS: 1}))
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threadpoolctl.threadpool_info()
        sw.estimate_amplitude(chain, 2, max_shots=1)
        assert threadpoolctl.threadpool_info() == before
    assert method.threads == {1}


def test_no_steps_need_no_shots(chain):
    backend = Replying(lambda shots: pytest.fail("a shot was taken"))
    result = sw.estimate_amplitude(chain, 0, backend=backend)
    assert (result.amplitude, result.phase_error, result.converged) == (1, 0, True)
    assert sw.estimate_series(chain, 0, backend=backend).values.tolist() == [1]


@pytest.mark.parametrize(("noisy", "mitigate", "told"), [(True, None, True), (True, False, False)])
def test_the_backend_hears_whether_mitigation_is_on(chain, noisy, mitigate, told):
    heard = []
    backend = Replying(dict)
    backend.noisy, backend.use_mitigation = noisy, heard.append
    sw.estimate_amplitude(chain, 0, backend=backend, mitigate=mitigate)
    assert heard == [told]


def test_a_subclass_that_replaces_run_is_not_bypassed_by_stream(chain):
    class Streaming(ExactBackend):
        def stream(self, problem, shots):
            pytest.fail("run was bypassed")

    class Watched(Streaming):
        def run(self, problem, shots):
            return super().run(problem, shots)

    assert sw.estimate_amplitude(chain, 2, backend=Watched(), seed=1).converged


def test_a_backends_own_accounts_are_not_taken_for_defaults(chain, truth):
    backend = oracles.OracleBackend(truth)
    backend.cost, backend.max_depth, backend.max_shots = 1234, 0, 0
    assert sw.estimate_amplitude(chain, 2, backend=backend, seed=1).converged


def test_the_stated_seed_repeats_a_run(chain):
    first = sw.estimate_amplitude(chain, 3)
    assert sw.estimate_amplitude(chain, 3, seed=first.seed).amplitude == first.amplitude
    assert sw.estimate_amplitude(chain, 3, seed=first.seed + 1).amplitude != first.amplitude


@pytest.mark.parametrize(
    ("arguments", "k", "dt"), [({"time": 0.45}, 5, 0.09), ({"k": 2, "time": -0.5}, 2, -0.25)]
)
def test_a_time_sets_the_steps(chain, arguments, k, dt):
    result = sw.estimate_amplitude(chain, seed=1, **arguments)
    miss = oracles.phase_miss(result.phase, oracles.ising_series(3, 1.0, 2.0, dt, k)[k])
    assert result.k == k and abs(miss) < 4 * result.phase_error


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"epsilon": -0.1}, "epsilon must be positive"),
        ({"epsilon": math.nan}, "epsilon must be finite"),
        ({"k": -1}, "k must be at least 0"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"k": None}, "Give k"),
        ({"method": "optimum"}, "Did you mean 'optimal'"),
        ({"backend": "exakt"}, "Did you mean 'exact'"),
        ({"backend": ExactBackend}, "Pass an instance"),
        ({"max_shots": 0}, "max_shots must be at least 1"),
        ({"run_dir": 5}, "run_dir must be the path"),
        ({"problem": "chain.toml"}, "sw.load_problem"),
    ],
)
def test_bad_arguments_are_named(chain, arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.estimate_amplitude(**{"problem": chain, "k": 3} | arguments)


def test_numpy_numbers_are_stored_as_plain_ones(chain, tmp_path):
    numbers = {
        "epsilon": np.float32(0.1),
        "seed": np.int64(1),
        "q": np.float32(1),
        "max_shots": 1e9,
    }
    assert sw.estimate_amplitude(chain, np.int32(2), run_dir=tmp_path, **numbers).converged


def test_bitstrings_of_the_wrong_width_are_refused(chain, use_method):
    use_method(Greedy({LEAF: 2}))
    backend = Replying(lambda shots: {LEAF: sw.Counts.from_bits(np.zeros((2, 4)))})
    with pytest.raises(sw.InputError, match=r"4 bits a shot .* measures 1"):
        sw.estimate_amplitude(chain, 2, backend=backend)


@pytest.mark.parametrize(("device", "gates_for_a_cz"), [("weber", 2), ("willow_pink", 1)])
def test_max_depth_counts_the_devices_own_gates(chain, use_method, device, gates_for_a_cz):
    use_method(Greedy({MODULUS: 1}))
    depth = gates_for_a_cz * 8  # two steps, each of two layers of bonds, each of two CZ
    with pytest.raises(sw.InputError, match=f"two-qubit depth is {depth}"):
        sw.estimate_amplitude(chain, 2, backend=device, max_depth=depth - 1, max_shots=1)
    assert sw.estimate_amplitude(chain, 2, backend=device, max_depth=depth, max_shots=1).cost.shots
