"""The local sandwich: one-qubit phases as the filling, windows, and a Hilbert transform.

What would give a wrong phase, how it shows, and what follows:

- A zero of A in the disc, as after a valley of `abs(z_m)`: By Jensen's formula, the mean of `ln
  p(θ)` exceeds `ln abs(z_a z_b)²`. The split is dropped. If no other reaches k, `converged =
  False`.
- A zero near the circle, or too few angles: The harmonics of `ln p(θ)` fall slowly. More angles,
  and what they still miss joins the error.
- Windows that have not converged: The sum moves as they widen. The tail joins the error. If that
  passes ε, `converged = False`.
- Noise without `mitigate=True`: The empty circuit reads ones. `converged = False`.
- A backend that runs something else: The leaf's modulus is not the simulated one, or two splits
  disagree. `converged = False`.
"""
