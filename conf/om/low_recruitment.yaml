# Recruitment 30% lower from the start.
recruitment_factor: 0.7
