# @package _global_
# Faroe haddock, 1957-2019, under effort control.
# Settings and reference points: the ICES stock annex for haddock in Division 5.b, NWWG, May 2017.
# The data are three years later than the annex. ICES has since kept its biomass points and raised Fmsy to 0.165.
defaults:
  - override /hcr: effort

stock:
  name: Faroe haddock
  source: faroe_haddock
  credit: >-
    Data: ICES NWWG, 2020 assessment, and the national institutes that supply it, by way of ices-eg/WKREF1 and
    Hafro/Muppet_HCR. ICES has not reviewed this copy. It lacks the surveys of 2020, and its last years
    put SSB above the published assessment.
  fbar: [3, 7]
  b_lim: 16780
  b_pa: 22843
  b_trigger: 22843
  f_lim: 0.35
  f_pa: 0.26
  f_msy: 0.13

preset:
  effort: {catchability: estimated}  # the annex gives no rule: effort aims at the F of the ICES advice rule
  # The curves and years of the annex's EqSim. It says that catchability varies, but not how much: this is the SD of
  # the yearly change in log F under the effort system (1997-2019), over the root of 2.
  om: {assessment: sam, recruitment: average, recruitment_years: [1979, 2019], biology_years: 20,
       implementation_sd: 0.13}
  # The annex has this year's catch weights from age 4 from survey weights, which are not public: see forecast.given.
  forecast:
    draws: 100
    recruitment_years: 17  # the annex's 2000-2016, moving with the assessment
    biology_years: 5
    methods:  # for the year of the assessment
      weights: {_target_: mean_of, years: 3, lead: 1}
      maturity: {_target_: mean_of, years: 2, lead: 1}
  single_forecast: {draws: 1000}
  task_refpoints: {guidance: 2017, first_year_class: 1978, biology_years: 20, selectivity_years: 5, f_cv: 0.48,
                   f_phi: 0.37, ssb_cv: 0.40, sigma_ssb: 0.188, sigma_f: 0.185}
