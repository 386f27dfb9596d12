# Natural mortality 30% higher than the assessment assumes.
m_factor: 1.3
