# @package _global_
# North Sea saithe, 1967-2024: the official SAM fit of 2025, under the ICES MSY advice rule.
# Reference points: those in use in 2025, as BRPs.Rdata beside the fit lists them.
defaults:
  - override /hcr: ices_msy

stock:
  name: North Sea saithe (2025)
  source: north_sea_saithe_2025
  credit: >-
    Data: ICES WGNSSK, 2025 assessment, and the national institutes that supply it, by way of
    marchtaylor/2026_pok.27.3a46_refpts (MIT). ICES has not reviewed this copy.
  fbar: [4, 7]
  b_lim: 130090
  b_pa: 180770
  b_trigger: 180770
  f_lim: 0.464
  f_pa: 0.392
  f_msy: 0.316

preset:
  # The recruitment of the stock annex of 2021, at today's Blim: a hockey stick, and the year classes from 1998.
  om: {assessment: sam, recruitment: hockey_stick, recruitment_b: 130090, recruitment_years: [2001, 2024],
       recruitment_rho: 0.0}
  forecast: {draws: 100, biology_years: 3, selectivity_years: 3, recruitment_years: 10, recruitment: geometric_mean,
             intermediate: status_quo}
  single_forecast: {draws: 1000}
  task_refpoints: {curves: [hockey_stick], break_point: b_lim, first_year_class: 1998, biology_years: [2015, 2024],
                   selectivity_years: [2020, 2024], recruitment_rho: 0.0, sigma_ssb: 0.2}
  scaa: {biomass_index: fishable_biomass}
  tsa: {biomass_index: fishable_biomass}
