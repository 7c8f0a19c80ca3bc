"""The rtdd command."""
