"""Bounds on input, well above real use. Each is checked before the memory is taken."""

MAX_CLASSES = 100
MAX_COHORTS = 100
MAX_FORMULA_LENGTH = 2_000_000  # characters
MAX_EXPRESSION_LENGTH = 5_000  # characters in one transform, such as np.log(x)
MAX_NESTING = 30  # brackets within brackets
MAX_INTERACTION_ORDER = 10
MAX_DERIVED_COLUMNS = 200_000  # columns that factors, transforms and interactions expand to
MAX_DERIVED_CELLS = 500_000_000  # those columns times the rows
MAX_LEVELS = 1_000  # levels of one factor, and columns of one spline
MAX_MAGNITUDE = 1e100  # larger values would overflow sums of squares
MAX_DATA_BYTES = 4 * 2**30  # a data file, unpacked
MAX_MODEL_BYTES = 2**30  # a saved model, unpacked
