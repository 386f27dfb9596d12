# An assessment every second year; in between, the advice stands.
assessment_interval: 2
