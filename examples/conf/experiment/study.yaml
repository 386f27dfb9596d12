# @package _global_
# Three reference scenarios and one robustness test, each with its own reference points.
defaults:
  - override /hcr: ices

om: {find_points: true, points_iterations: 200, b_lim_share: 0.05}

sweep:
  cases:
    base: {om.role: reference, om.weight: 2}
    low M: {om.role: reference, om.true_m_factor: 0.7}
    poor recruitment: {om.role: reference, om.recruitment_factor: 0.7}
    overcatch: {om.role: robustness, om.implementation_bias: 1.2}
