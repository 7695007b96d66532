"""One maximum-likelihood fit of all amplitudes, with its pilot and its design of shots."""
