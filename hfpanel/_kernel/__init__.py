"""Arrays in, arrays out. Importing this package does not import Numba; its compiled modules do."""
