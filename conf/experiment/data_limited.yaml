# @package _global_
# One stock, managed with age data (SAM) and without (SPiCT and the ICES empirical rules): what catch and risk are lost.
iterations: 200
om:
  assessment: sam  # every case meets the same truth and the same noise

sweep:
  cases:
    SAM with age data: {estimator: sam}
    # As a working group would: Schaefer's curve, and a prior on r at twice the F of the haddock plan.
    SPiCT: {estimator: spict, hcr: fractile, estimator.fixed.n: 2, estimator.priors.r: [0.7, 0.3]}
    rfb: {estimator: empirical, hcr: rfb}
    chr: {estimator: empirical, hcr: chr}
    rb: {estimator: empirical, hcr: rb}
    2 over 3: {estimator: empirical, hcr: two_over_three}
