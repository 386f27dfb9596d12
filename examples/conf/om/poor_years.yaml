# Low recruitment, and a fleet that takes 10% more than it reports.
defaults:
  - low_recruitment

unreported_catch: 0.1
