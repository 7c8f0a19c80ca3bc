"""Makes the manual's generated reference, and its pictures."""
