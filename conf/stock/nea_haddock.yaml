# @package _global_
# Northeast Arctic haddock, 1984-2009: the bundled example (the default).
# Source: ICES 2011, WKBENCH report, ICES CM 2011/ACOM:38, section 5 and the stock annex.
defaults:
  - override /hcr: haddock_plan

stock:
  name: Northeast Arctic haddock
  source: nea_haddock
  credit: >-
    Bundled data: ICES (2011), WKBENCH report, ICES CM 2011/ACOM:38. They are an example, not the ICES
    assessment: the removals include fish eaten by cod, and weights and maturity are constant.
  fbar: [4, 7]
  b_lim: 50000
  b_pa: 80000
  f_lim: 0.49
  f_pa: 0.35

preset:
  hcr: {f_target: 0.35, b_trigger: 80000}  # the plan fishes at Fpa above Bpa
  om: {assessment: sam, implementation_sd: 0.05}  # the source gives no implementation error: this one is assumed
  task_refpoints: {curves: [hockey_stick]}  # the annex's curve, with a fitted break, as in om
  forecast: {selectivity_years: 3, recruitment: geometric_mean}
  model_forecast: {recruitment: rct3, intermediate: status_quo}  # the annex's, wherever an assessment is fitted
  xsa: {rage: 8, qage: 9, shk_yrs: 5, shk_ages: 3, fse: 0.5, min_nse: 0.3, tsrange: 20, tspower: 3, maxit: 200}
  # Von Bertalanffy's curve through the catch weights of ages 3-10, at 10 g for 10 cm. The source gives no lengths.
  life_history: {unit: cm, l_inf: 79.3, k: 0.171, t0: 0.18}
