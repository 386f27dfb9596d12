# Rule A, B or C with the stability of +experiment=wknsmse_haddock, whose TAC limit acts on the first TAC alone.
_target_: mse.experiments.wknsmse_haddock.Stability
banking: 0.1
borrowing: 0.1
