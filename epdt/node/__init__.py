"""What every node shares: settings, logs, metrics, the trunk and running calls. Private."""
