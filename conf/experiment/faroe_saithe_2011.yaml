# @package _global_
# The Faroe saithe MSE of 2011: yield against F under effort control, with and without XSA in the loop.
# Source: the ICES stock annex for saithe in Division 5.b, section G. See docs/faroe-saithe-2011.md.
defaults:
  - override /stock: faroe_saithe

years: 40

sweep:
  cases:
    with XSA: {estimator: xsa, hcr.catchability: estimated}
    without XSA: {estimator: perfect, hcr.catchability: known}
  hcr.f_target: [0.2, 0.24, 0.28, 0.32, 0.36]

preset:
  hcr: {b_trigger: 0}  # Fmsy is sought at a constant F
  xsa: {fse: 2.0, maxit: 200}  # the annex gives none; with the default fse, XSA does not converge on these data
  forecast: {draws: 0, biology_years: 5, methods: null}  # the stochastic forecast came with SAM, in 2017
  single_forecast: {draws: 0}
  om:
    assessment: xsa
    parameter_uncertainty: false  # every replicate has the assessment's history
    implementation_sd: 0.0  # the annex holds catchability constant
    recruitment: hockey_stick
    recruitment_years: [1964, 2010]  # the annex gives no plateau: it is fitted to the years then known
    recruitment_b: 55000
    recruitment_sd: 0.472  # a CV of 0.5
    recruitment_rho: 0.0
    selectivity_years: [1996, 2010]
    biology_years: [1996, 2010]  # assumed: the same years
    biology_memory: false
    weight_sd: 0.179  # a CV of 0.18
    weight_rho: 0.35
    catch_sd: 0.4  # the annex gives no size: this is SAM's estimate from the same catches
