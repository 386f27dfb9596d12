"""Speed and agreement with the R packages, measured: `make bench` and `make validation`."""
