"""Trials in, posterior out. Knows nothing of instruments or of who gave the answers."""
