"""The limits on input that every deployment shares. Each is set well above real use."""

MAX_COMPONENTS = 32  # The largest k of a refined recovery.
MAX_PRONY_COMPONENTS = 12  # Moments of degree 23 are the last that float64 sums resolve.
MAX_COLUMNS = 1024
MAX_ROWS = 2_000_000  # In one batch.
MAX_VALUES = 5_000_000  # In one batch of text; bounds the memory that parsing takes.
MAX_NESTING = 32  # Of JSON arrays and objects.
MAX_NAME_LENGTH = 256  # Of a column or field, in characters.
MAX_TOKEN_LENGTH = 256  # In characters.
MAX_DOCUMENT_LENGTH = 2_000_000  # In characters, or in tokens for a token list.
MAX_MAGNITUDE = 1e100  # Of a sample; its square, summed over any stream, stays finite.
MAX_WEIGHT = 1e15  # Of one row; whole numbers up to here are exact in float64.
MAX_TRIALS = 1e15
