"""The matrix-product-state backend.

Why it is fast:

- Meeting in the middle. `z_{a+b}` is the overlap of a ket evolved by `b` steps and a bra evolved
  back by `a`, so each entangles for half the time. Where `U` is symmetric and `ψ` real, one
  evolution serves both, also where that holds only in another Pauli basis. That is tested on the
  step itself, so it holds for your own circuits too.
- No SVD. Pivoted Gram–Schmidt truncates to the same error with a bond a few per cent larger, for a
  fraction of the work. It resolves weights down to 1e-34, where `eigh` stops at 1e-16.
- A cutoff that grows with the bond, as its cube. A further state is cheap while the bond is small,
  and an early error has the most time to matter.
- Symmetry, undeclared. A product state is mapped to `|0…0>`. A conserved parity or charge then
  shows as exact zeros in the gates, and only the blocks that they leave are stored.
- One compiled sweep a layer. Gates on a pair of sites are fused, commuting ones are put in the
  order of the sweep, and one call of the kernel does a whole step or overlap.

`errors` is the gap to a run with a cutoff 100 times coarser and 0.7 of the cap, or a term in the
discarded weight for what both drop alike. For a ground state, whose tail converges slowly, that run
is 10,000 times coarser.
"""

from sandwich_backends.mps.backend import MPSBackend

__all__ = ["MPSBackend"]
