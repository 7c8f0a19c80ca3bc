"""Short errands among still things."""
