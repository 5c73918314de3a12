"""The defaults, and the constants that the figures assume. Imports nothing."""

DEFAULT_DISTANCE_KM = 10.0
MAX_DISTANCE_KM = 1e6
MAX_PRECISION = 40

CLEAN_SHARE = 0.9  # of runs, in which no qubit meets a fault
FIBRE_KM_PER_SECOND = 200_000
FIBRE_DB_PER_KM = 0.2
