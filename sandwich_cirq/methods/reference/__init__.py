"""Interference with a state that U keeps: no control, no ancilla, and no sum of phases.

Under noise:

- Shots are checked. Most errors leave a 1 on some site, and such shots are thrown out. On a long
  chain only the sites near the root are checked, as many as the shots can afford. That needs
  bitstrings; from a backend that gives none, all sites are checked.
- The modulus is extrapolated to zero noise, and divided by the contrast of the circuit without
  steps.
- A bad qubit among the checked sites loses its signal ever more slowly as the noise is raised, so
  the extrapolation falls short. Without noise the signal is the same with no site checked, and that
  reading shows by how much. The modulus is corrected by it, and 35% of the correction goes into
  `noise_bias`.
- The phase is turned only in second order by random errors that pass the check. It is extrapolated
  where the raised noise plainly turns it, as a stray Z rotation does on a device that does not
  twirl. Otherwise the measured turn goes into `noise_bias`, which is therefore about as large as
  the error even on a good device.
- The noise floor is where less than a fifth of the signal is left. The value is then reported as
  unknown.
"""
