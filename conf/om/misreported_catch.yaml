# The fleet takes 20% more than it reports.
unreported_catch: 0.2
