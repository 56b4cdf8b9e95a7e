"""SIP transports, transactions, dialogs and digest. Private."""
