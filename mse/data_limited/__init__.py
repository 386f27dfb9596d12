"""Methods for stocks without catch at age: ICES categories 3 and 4."""
