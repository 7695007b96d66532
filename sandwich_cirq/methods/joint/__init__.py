"""One maximum-likelihood fit of all amplitudes, with its pilot and its design of shots.

What keeps the error bar true:

- The fit follows a rotation of the series along a straight line: The rotation in each step of the
  fit is taken exactly.
- A false minimum beyond a valley: Restarts with the tail rotated by multiples of π/2, up to k =
  400. A local optimum that fits nearly as well widens the error, which calls for more shots.
- A false minimum among small amplitudes, as on a late plateau: After each round the fit is grown
  afresh from all counts, and up to k = 400 the phase of `z_k` is also moved round the circle by a
  penalty.
- Counts that no series explains: A test of goodness of fit on windows of spans, in which a test
  with no hits adds no degree of freedom. On failure the fit is regrown and the pilot repeated; if
  it still fails, `converged` is false.
- A likelihood that is not a parabola: The phase is held three errors to each side and all else
  refitted. The error grows until it covers that profile.
- `z_k` near 0, where even its sign is unknown: `z_k` must stand seven errors clear of 0 in both
  directions, however loose `epsilon` is.

The fit assumes nothing of the series but these counts. It does not use that `z_m` is positive
definite and band-limited.
"""
