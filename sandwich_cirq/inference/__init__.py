"""From counts to amplitudes and spectra. No Cirq."""
