"""The quirks of published studies, written as a user would write them: with the public names of `mse` alone."""
