"""Files, frames and arrays into panels.

Each table's columns are given roles, and its rows become observations (time, asset, value) that are
spooled to disk by date. A survey of them settles the bar length and the stamps, and then each
session is sampled on the grid. Memory holds one block of a file, or one day, at a time.
"""
