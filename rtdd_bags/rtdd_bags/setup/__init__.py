"""Robot files from recordings and from running robots."""
