"""`epdt lab`: a whole system on one machine."""
