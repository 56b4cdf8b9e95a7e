"""The PDT switch, its management API and the security center. Private."""
