"""The reference points that a stock may carry: each one's key, and how it is written."""

POINTS = {"b_lim": "Blim", "b_pa": "Bpa", "b_trigger": "Btrigger", "f_lim": "Flim", "f_pa": "Fpa", "f_msy": "Fmsy"}
