"""The line interface server (LIS) of a metro network: annex D of the rail dispatch standard."""
