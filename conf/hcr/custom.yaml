# Your own rule: hcr._target_=my_rules.my_rule.
_target_: null
