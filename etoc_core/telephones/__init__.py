"""SIP trunks to a PABX or the PSTN (GA/T 1056 5.2.1.32, 7.3)."""
