"""One module per subject. Each has a function `measure()` that yields `Figure`s."""
