"""The reader that feeds a user's script to OpenDSS line by line."""
