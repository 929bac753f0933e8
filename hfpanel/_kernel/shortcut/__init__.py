"""The lists without the ranking: the same names, scores and windows, to the bit, for less work.

A sketch of the day in 16-bit integers bounds every asset's score and Lepski discrepancy. Only the
few assets that the bounds cannot dismiss are worked out exactly, with the full screen's arithmetic.
"""
