"""Energies: step sizes, the fit of levels, and the extrapolation to dt = 0.

1. Band. The range of energies that the state fills fixes the branch of 2π and the longest safe
   interval between samples. Every level lies within Σ|c| of the constant, and more may be known. A
   `dt` of your own is used as the first step unless it is too long for the band or for the formula;
   a note then says so.
2. Series. At each step size, the run learns z at 32 multiples of that interval (16 under noise or
   at a loose precision), and at up to 128 where another level is near. Where the interval is s
   steps, sandwiches of U^s give the series up to the phase of z_s, and a short fit on U gives that
   phase. No more than `max_leaf` steps are controlled, unless `method` is a baseline that does so.
3. Fit. A matrix pencil starts a least-squares fit, with the series' full covariance, of the levels
   within 4π/T of the lowest peak; T is the longest time. A level is kept if it lowers χ² by 16. The
   rest of the spectrum is left free, so a continuum cannot bias the fit. Neighbours that the data
   only hint at enter the error.
4. Design. Each round buys the cheapest shots for the energy, for the width of its line, and for
   seeing a light level below it. No z_m is measured for its own sake after the pilot.
5. Extrapolation. The last two step sizes are extrapolated to dt = 0, and the error includes an
   estimate of the next order. The step is refined only while that takes over 0.6 of the error.
6. Search. Longer times look for a light level close below. If they show one, steps 3 to 5 go on
   with such times at every step size.

The band comes from one of these:

- A survey, from 5 sites on, without noise or far times. It is a rough series at dt = π / (2 Σ|c|),
  where nothing can alias, and measures the weight that is left outside.
- Gershgorin's bound for the state's number of ones, where the step keeps that and the method reads
  z directly. It leaves nothing outside.
- Chebyshev's inequality, from the mean and the variance of H, where no survey can be had and it
  narrows the band threefold. It leaves out 0.04, or half of a given `min_weight`.

For several levels a method that reads z directly takes the longest survey, and under noise that
allows few steps the band is three standard deviations on each side.
"""
