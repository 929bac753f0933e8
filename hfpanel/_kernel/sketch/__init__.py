"""A way to dismiss most assets without computing their correlations, when only lists are kept.

A sketch of the day in 16-bit integers bounds every asset's score and Lepski discrepancy. Only the
few assets that the bounds cannot dismiss are worked out exactly, with the full screen's arithmetic,
so the names, scores and windows are the same to the bit.
"""
