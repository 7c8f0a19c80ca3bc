"""Local planning: the first k of the quickest way through the next few seconds."""
