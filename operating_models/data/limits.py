"""Limits on input, well above real use. A reader refuses what exceeds them before it allocates."""

MAX_BYTES = 20_000_000  # of one file, and of a workbook once unpacked
MAX_LINES = 200_000
MAX_CELLS = 500_000  # of one CSV file or workbook
MAX_WORDS = 250_000  # of one Lowestoft file
MAX_YEARS = 500
MAX_AGES = 150
MAX_SURVEYS = 50
MAX_FILES = 2000  # in a data folder
MAX_VALUE = 1e30
MAX_R_BYTES = 1_000_000_000  # of a file of R objects, once unpacked
MAX_R_OBJECTS = 5_000_000  # in such a file, where each string counts as one
MAX_R_DEPTH = 5000  # of objects inside objects
