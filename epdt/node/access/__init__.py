"""Who may use the API, and for what: the token, operators, their logins and roles."""
