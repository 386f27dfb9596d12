# @package _global_
# North Sea saithe, 1967-2017, under the ICES MSY advice rule.
# Settings and reference points: the ICES stock annex for saithe in subareas 4, 6 and Division 3.a, WGNSSK, May 2021.
# The data are those of 2018, on which the annex's points rest: their lowest SSB is its Blim.
defaults:
  - override /hcr: ices_msy

stock:
  name: North Sea saithe
  source: north_sea_saithe
  credit: >-
    Data: ICES WGNSSK, 2018 assessment, and the national institutes that supply it, by way of dgoto2/mse4bias (GPL-3).
    ICES has not reviewed this copy.
  fbar: [4, 7]
  b_lim: 107297
  b_pa: 149098
  b_trigger: 149098
  f_lim: 0.67
  f_pa: 0.58
  f_msy: 0.36

preset:
  # The recruitment of the annex's EqSim: a hockey stick broken at Blim, and the year classes from 1998.
  om: {assessment: sam, recruitment: hockey_stick, recruitment_b: 107297, recruitment_years: [2001, 2017],
       recruitment_rho: 0.0}
  forecast: {draws: 100, biology_years: 3, selectivity_years: 3, recruitment_years: 10, recruitment: geometric_mean,
             intermediate: status_quo}
  single_forecast: {draws: 1000}
  task_refpoints: {curves: [hockey_stick], break_point: b_lim, first_year_class: 1998, biology_years: [2008, 2017],
                   selectivity_years: [2013, 2017], recruitment_rho: 0.0, sigma_ssb: 0.2}
  scaa: {biomass_index: fishable_biomass}
  tsa: {biomass_index: fishable_biomass}
