# Recruitment halves after five years.
recruitment_factor: 0.5
change_after: 5
