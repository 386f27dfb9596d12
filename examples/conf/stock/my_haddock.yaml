# Haddock from my own files, with its reference points and its plan.
defaults:
  - override /hcr: ices_b

name: My haddock
data: haddock  # a folder of Lowestoft files, from the working folder
fbar: [4, 7]
b_lim: 50000
b_trigger: 80000
f_msy: 0.3

preset:  # each key is used where it fits the chosen option
  hcr: {max_tac_change: 0.2}
  xsa: {fse: 1.5, maxit: 200}
