# The keys of each section and their defaults are those of its settings class: see docs/configuration.md.
defaults:
  - _self_
  - task: simulate
  - om: base
  - estimator: sam
  - hcr: ices
  - backend: auto
  - stock: nea_haddock  # last, so that a stock can choose its own rule and estimator

iterations: 1000
years: 20
seed: 1
forecast: {}
statistics: {}
