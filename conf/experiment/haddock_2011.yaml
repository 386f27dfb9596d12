# @package _global_
# The robustness tests that the 2011 benchmark asks of the Northeast Arctic haddock plan, on the bundled data.
# Source: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 5.10. docs/haddock-2011.md has the results.
defaults:
  - override /stock: nea_haddock

sweep:
  cases:
    hockey stick: {om.role: reference}
    Beverton-Holt: {om.role: robustness, om.recruitment: beverton_holt}
    break at Blim: {om.role: robustness, om.recruitment: hockey_stick, om.recruitment_b: 50000}
    # The report gives no size for these two: a fifth is assumed.
    unreported catch: {om.role: robustness, om.unreported_catch: 0.2}
    unreported discards: {om.role: robustness, om.unreported_discards: [0.2, 0.2]}
    # The bundled weights are those of 2009 in every year. So the slope is that of the stock's 2019 data, and the
    # weights are the usual ones at the biomass behind 2009.
    density-dependent growth:
      om.role: robustness
      om.processes.weights: density_growth
      om.processes.weights.slope: -0.15
      om.biology_years: 1
