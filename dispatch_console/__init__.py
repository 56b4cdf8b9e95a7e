"""The dispatch console: a client of the API, and a SIP endpoint."""
