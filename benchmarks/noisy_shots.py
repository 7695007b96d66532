"""CPU time for one noisy circuit on the virtual Willow: our density matrix beside qsim and Cirq."""

import time

import cirq
import cirq_google
import qsimcirq

import sandwich_cirq as sw
from sandwich_backends import virtual_device

SHOTS, TRAJECTORIES = 1_000_000, 200
TEST = sw.SandwichTest((8, 8), (0.7,))
LARGEST_FOR_CIRQ = 6


def seconds(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def main() -> None:
    properties = cirq_google.engine.load_device_noise_properties("willow_pink")
    model = cirq_google.NoiseModelFromGoogleNoiseProperties(properties)
    print(f"| n | Ours, {SHOTS:,} shots | Cirq's density matrix | qsim, shots a second |")
    print("|---|---|---|---|")
    for n in (4, 6, 8, 10):
        problem = sw.Problem.from_hamiltonian(sw.models.ising(n), "+", dt=0.1)
        device = virtual_device("willow_pink", seed=1)
        device.use_mitigation(False)
        device.run(problem, {sw.SandwichTest(TEST.powers, (0.1,)): SHOTS})  # as later in a run
        ours = seconds(device.run, problem, {TEST: SHOTS})
        noisy = device.compile(problem, TEST).with_noise(model)
        dense = "not run"
        if n <= LARGEST_FOR_CIRQ:
            dense = f"{seconds(cirq.DensityMatrixSimulator().run, noisy):.2f} s"
        qsim = qsimcirq.QSimSimulator(seed=1)
        setup = seconds(qsim.run, noisy, repetitions=1)
        rate = TRAJECTORIES / (seconds(qsim.run, noisy, repetitions=TRAJECTORIES + 1) - setup)
        print(f"| {n} | {ours:.3f} s | {dense} | {rate:.0f} |", flush=True)


if __name__ == "__main__":
    main()
