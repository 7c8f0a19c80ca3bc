"""Third: what moves, and where it is going. Only promise 3 rests on this."""
