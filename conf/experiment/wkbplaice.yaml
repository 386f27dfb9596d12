# @package _global_
# The ICES evaluation of three procedures for western Channel plaice (WKBPLAICE, 2024), on seven reference and seven
# robustness models. Source: the study's code and tables, shfischer/WKBPLAICE2024_ple.27.7e_MSE. See docs/wkbplaice.md.
defaults:
  - override /stock: channel_plaice  # with the ICES advice rule, and SAM in the loop

years: 21  # 2024, whose catch is known, and the TAC years 2025-2044
statistics: {skip: 1}

sweep:
  cases:
    baseline: {om.role: reference}
    no_discards: {
      om.role: reference, om.data: "data:no_discards", stock.tac: 956.3,
      om.b_lim: 2004.8, om.b0: 17915.6, om.msy: 1286.0, om.b_msy: 3234.5, om.f_msy: 0.4}
    all_discards_die: {
      om.role: reference, om.data: "data:all_discards_die", stock.tac: 1219.0,
      om.b_lim: 2773.9, om.b0: 24789.1, om.msy: 1207.7, om.b_msy: 6881.9, om.f_msy: 0.1885}
    no_migration: {
      om.role: reference, stock.subfolder: no_migration, stock.tac: 1055.6,
      om.b_lim: 1978.1, om.b0: 17677.3, om.msy: 1116.9, om.b_msy: 4068.8, om.f_msy: 0.2629}
    m_low: {
      om.role: reference, om.data: "data:m_low",
      om.b_lim: 5094.7, om.b0: 45528.6, om.msy: 1617.2, om.b_msy: 10983.3, om.f_msy: 0.13019}
    m_high: {
      om.role: reference, om.data: "data:m_high",
      om.b_lim: 1590.8, om.b0: 14216.6, om.msy: 1070.0, om.b_msy: 3788.7, om.f_msy: 0.33299}
    m_gislason: {
      om.role: reference, om.data: "data:m_gislason",
      om.b_lim: 2528.3, om.b0: 22594.3, om.msy: 1105.1, om.b_msy: 5519.4, om.f_msy: 0.20905}
    no_autocorrelation: {
      om.role: robustness, om.processes.recruitment.rho: 0.0,
      om.b_lim: 2386.3, om.b0: 21325.4, om.msy: 1243.4, om.b_msy: 5338.1, om.f_msy: 0.2397}
    recruitment_up: {
      om.role: robustness, om.recruitment_factor: 1.2, om.change_after: 1,
      om.b_lim: 2840.8, om.b0: 25386.9, om.msy: 1474.2, om.b_msy: 6696.4, om.f_msy: 0.22447}
    recruitment_down: {
      om.role: robustness, om.recruitment_factor: 0.8, om.change_after: 1,
      om.b_lim: 1859.0, om.b0: 16613.4, om.msy: 932.0, om.b_msy: 4359.1, om.f_msy: 0.21675}
    recruitment_failure: {
      om.role: robustness,
      om.processes.recruitment: [mse.experiments.wkbplaice.Recruits, mse.experiments.wkbplaice.failure]}
    overcatch: {om.role: robustness, om.unreported_catch: 0.1, om.change_after: 1}
    undercatch: {om.role: robustness, om.unreported_catch: -0.1, om.change_after: 1}
    noisier_surveys: {om.role: robustness, om.survey_sd_factor: 1.2}

preset:
  om:
    b0: 21019.9  # these points are the baseline's, and hold for a model that has none of its own
    msy: 1200.7
    b_msy: 5476.2
    f_msy: 0.22348
    biology_memory: false
    selectivity_years: 5
    process_error_after_catch: true
    observe_biology: false
    max_f: 5.0
    processes:
      recruitment: mse.experiments.wkbplaice.Recruits
      weights: mse.experiments.wkbplaice.CatchWeights
  forecast: {draws: 100, rule_ssb: of_median_numbers}  # the TAC is the median catch of a stochastic forecast
  empirical: {surveys: [UK-FSP], weights: "data:survey_weights.csv", lc: 25, l_ref: 34.883}
  sampling: {length_key: "data:length_at_age.csv", fish: 2000}
  chr: {multiplier: 0.59, reference_years: [2003, 2023]}
  rfb: {multiplier: 0.95}
