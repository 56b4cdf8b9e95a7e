"""Reading what Excel and WPS save.

Calamine reads the values. It shows a failed formula as an empty cell, and allocates a sheet's whole
rectangle, so each file is surveyed first for such cells and for its size.
"""
