# @package _global_
# Faroe saithe, 1961-2019, under effort control.
# Settings and reference points: the ICES stock annex for saithe in Division 5.b, NWWG, May 2017.
# The data are three years later than the annex. Its Bloss of 41 400 t still holds in them.
defaults:
  - override /hcr: effort

stock:
  name: Faroe saithe
  source: faroe_saithe
  credit: >-
    Data: ICES NWWG, 2020 assessment, and the national institutes that supply it, by way of ices-eg/WKREF1 and
    Hafro/Muppet_HCR. ICES has not reviewed this copy. It lacks the surveys of 2020, and its last years
    put SSB well above the published assessment.
  fbar: [4, 8]
  b_lim: 29571
  b_pa: 41400
  b_trigger: 41400
  f_lim: 0.70
  f_pa: 0.52
  f_msy: 0.30

preset:
  effort: {catchability: estimated}  # the annex gives no rule: effort aims at the F of the ICES advice rule
  # The curves of the annex's EqSim. F per unit of effort varies by the SD of the yearly change in log F under the
  # effort system (1997-2019), over the root of 2.
  om: {assessment: sam, recruitment: average, implementation_sd: 0.11}
  # The annex has this year's catch weights at ages 4-8 from survey weights, which are not public: see forecast.given.
  forecast: {draws: 100, biology_years: 3, selectivity_years: 3, recruitment_years: 5,
             methods: {maturity: {_target_: mean_of, years: 5}}}
  single_forecast: {draws: 1000}
  task_refpoints: {guidance: 2017, biology_years: 20, selectivity_years: 20, f_cv: 0.39, f_phi: 0.81, ssb_cv: 0.28,
                   sigma_ssb: 0.2, sigma_f: 0.18, per_recruit_years: 15}
