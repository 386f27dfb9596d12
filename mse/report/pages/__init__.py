"""One module per kind of run. Each has a function `page(stored)`."""
