"""SIPp scenarios that play eToC terminals, and their injection files."""
